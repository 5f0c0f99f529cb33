"""Runs some of a simulation's replicates on the network engine, here or on a worker."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _keys, _resources
from epirisk.interventions import Intervention
from epirisk.models import Model
from epirisk.populations._base import Population
from epirisk.simulation import _events, _initial
from epirisk.simulation._conduct import conduct
from epirisk.simulation._engine import Counts, Engine
from epirisk.simulation._history import History, times_infected
from epirisk.simulation._plan import Plan
from epirisk.simulation._run import Run

# Replicates go to the kernel in groups that start with about this many people placed,
# or that can record the infection of about this many.
_GROUP_PEOPLE = 2_000_000
_BYTES_A_CHANGE = 100


class Piece(NamedTuple):
    """The results of consecutive replicates."""

    start: Counts
    flows: Counts
    moved: Counts | None
    acted: Counts
    changes: _events.Changes


class Share(NamedTuple):
    pieces: list[Piece]
    infected: Counts | None  # [person]: in how many of these replicates.


@dataclass(frozen=True)
class Job:
    """A simulation whose arguments have been checked."""

    model: Model
    population: Population
    steps_per_day: int
    plan: Plan
    initial: list[_initial.Placement]
    interventions: tuple[Intervention, ...]
    first_date: pd.Timestamp | None
    record: bool | Literal["risk"]
    seed: int
    threads: int

    def perform(self, replicates: range) -> Share:
        size = self.population.size
        engine = Engine(self.model, self.population, self.steps_per_day, self.threads)
        people = size if self.record else sum(one.size for one in self.initial)
        group = max(self.threads, _GROUP_PEOPLE // (people + 100))
        infected = np.zeros(size, np.int64) if self.record == "risk" else None
        pieces, kept = [], 0
        for first in range(replicates.start, replicates.stop, group):
            piece = self._piece(engine, range(first, min(first + group, replicates.stop)))
            if infected is not None:
                infected += times_infected(self.model, piece.changes, size)
                piece = piece._replace(changes=_events.NO_CHANGES)
            if kept := kept + len(piece.changes):
                _resources.require_memory(
                    _BYTES_A_CHANGE * kept,
                    "the record so far",
                    "use fewer replicates, or record='risk'",
                )
            pieces.append(piece)
        return Share(pieces, infected)

    def _piece(self, engine: Engine, replicates: range) -> Piece:
        keys = _keys.derive(self.seed, _keys.Use.RUN, np.arange(replicates.start, replicates.stop))
        batch, counts, placed = _initial.place(engine, self.initial, keys)
        done = conduct(
            engine,
            batch,
            counts,
            keys,
            self.plan,
            self.interventions,
            first_day=1,
            first_date=self.first_date,
            scale=self.population._people_scale,
            record=bool(self.record),
        )
        changes = done.changes
        if self.record:
            changes = _events.joined([*_events.of_placements(placed), changes])
            changes["run"] += replicates.start
        return Piece(counts, done.flows, done.moved, done.acted, changes)

    def result(self, shares: list[Share]) -> Run:
        start, flows, moved, acted, changes = zip(
            *(piece for share in shares for piece in share.pieces), strict=True
        )
        history = None
        if self.record is True:
            everything = _events.joined(list(changes))
            history = History(self.model, self.population, self.steps_per_day, everything)
        infected = [share.infected for share in shares if share.infected is not None]
        return Run(
            self.model,
            self.seed,
            self.population._region_names,
            np.concatenate(start),
            np.concatenate(flows),
            start_date=self.first_date,
            interventions=self.interventions,
            _moved=None if moved[0] is None else np.concatenate(moved),
            _acted=np.concatenate(acted),
            _population=self.population if self.record else None,
            _history=history,
            _infected=np.sum(infected, axis=0) if infected else None,
        )
