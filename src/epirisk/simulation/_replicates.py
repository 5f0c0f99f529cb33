"""Runs some of a simulation's replicates on an engine, here or on a worker."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _keys, _resources
from epirisk._checks import Counts
from epirisk.engines import (
    NO_CHANGES,
    Changes,
    Engine,
    Placement,
    Plan,
    changes_at_start,
    engine_for,
    join_changes,
    place,
)
from epirisk.interventions import Intervention
from epirisk.models import Model
from epirisk.populations import Calendar, Structure, individuals
from epirisk.simulation._event_history import History, times_infected
from epirisk.simulation._intervening import intervene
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
    changes: Changes


class Share(NamedTuple):
    pieces: list[Piece]
    infected: Counts | None  # [person]: in how many of these replicates.


@dataclass(frozen=True)
class Job:
    """A simulation whose arguments have been checked."""

    model: Model
    structure: Structure
    steps_per_day: int
    plan: Plan
    initial: list[Placement]
    interventions: tuple[Intervention, ...]
    first_date: pd.Timestamp | None
    record: bool | Literal["risk"]
    seed: int
    threads: int

    def perform(self, replicates: range) -> Share:
        size = self.structure.size
        engine = engine_for(self.model, self.structure, self.steps_per_day, self.threads)
        people = size if self.record else sum(one.size for one in self.initial)
        group = max(self.threads, _GROUP_PEOPLE // (people + 100))
        infected = np.zeros(size, np.int64) if self.record == "risk" else None
        pieces, kept = [], 0
        for first in range(replicates.start, replicates.stop, group):
            piece = self._piece(engine, range(first, min(first + group, replicates.stop)))
            if infected is not None:
                infected += times_infected(self.model, piece.changes, size)
                piece = piece._replace(changes=NO_CHANGES)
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
        start, placed = place(engine, self.initial, keys)
        done = intervene(
            engine,
            start,
            keys,
            self.plan,
            self.interventions,
            Calendar(self.plan.days, 1, self.first_date),
            scale=self.structure.scale,
            record=bool(self.record),
        )
        changes = done.changes
        if self.record:
            changes = join_changes([*changes_at_start(placed), changes])
            changes["run"] += replicates.start
        return Piece(start.counts, done.flows, done.moved, done.acted, changes)

    def result(self, shares: list[Share]) -> Run:
        start, flows, moved, acted, changes = zip(
            *(piece for share in shares for piece in share.pieces), strict=True
        )
        history, people = None, individuals(self.structure, "record") if self.record else None
        if people and self.record is True:
            everything = join_changes(list(changes))
            history = History(self.model, people, self.steps_per_day, everything)
        infected = [share.infected for share in shares if share.infected is not None]
        return Run(
            self.model,
            self.seed,
            self.structure.regions,
            np.concatenate(start),
            np.concatenate(flows),
            start_date=self.first_date,
            interventions=self.interventions,
            _moved=None if moved[0] is None else np.concatenate(moved),
            _acted=np.concatenate(acted),
            _people=people,
            _history=history,
            _infected=np.sum(infected, axis=0) if infected else None,
        )
