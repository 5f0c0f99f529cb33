"""The compiled network engine, bound to one model and one population."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _kernels
from epirisk._checks import Counts
from epirisk._keys import Keys
from epirisk.engines._mean_dynamics import MeanDynamics
from epirisk.engines._plan import Plan
from epirisk.engines._protocol import CAUSE, NO_PEOPLE, PERSON, RUN, Advanced, Runs, Transferred
from epirisk.models import Model, hazards, tables
from epirisk.populations import Individuals, People, Structure


class AgentEngine:
    """An ``Engine`` that follows each person, at a cost that follows the infections.

    With ``mark_all``, anyone's state can be read and changed; without, only that of the
    susceptible, which makes switching between runs several times cheaper.
    """

    def __init__(
        self,
        model: Model,
        people: Individuals,
        steps_per_day: int,
        threads: int,
        *,
        mark_all: bool = False,
    ) -> None:
        self.model, self.people = model, people
        self.structure: Structure = people
        self.steps_per_day, self.threads = steps_per_day, threads
        self._starts = people.region_starts
        table = tables(model)
        stays = [
            hazards(state, model.stays[state], steps_per_day) if state in model.stays else ()
            for state in model.states
        ]
        self._kernel = _kernels.Engine(
            people.compiled(threads),
            len(model.states),
            table.source.tolist(),
            table.target.tolist(),
            table.weights.ravel().tolist(),
            table.capacities.tolist(),
            stays,
            mark_all,
            steps_per_day,
        )

    @cached_property
    def mean(self) -> MeanDynamics:
        return MeanDynamics(self.model, self.steps_per_day)

    def start(self, runs: int) -> Runs:
        counts = self._no_change(runs)
        counts[:, :, 0] = np.diff(self._starts)
        return Runs(self._kernel.start().take(np.zeros(runs, int)), counts)

    def transfer(
        self,
        batch: Any,
        keys: Keys,
        most: ArrayLike,
        target: int,
        among: int | People | None = None,
        sources: Sequence[int] = (0,),
    ) -> Transferred:
        people = among if isinstance(among, np.ndarray) else self.people.living_in(among)
        limits = np.full(len(batch), most, np.uint64)
        batch, events = self._kernel.transfer(
            batch, keys, limits, sources, target, people, self.threads
        )
        change = self._no_change(len(batch))
        regions = np.searchsorted(self._starts, events[:, PERSON], side="right") - 1
        np.subtract.at(change, (events[:, RUN], regions, events[:, CAUSE]), 1)
        change[:, :, target] = -change.sum(axis=2)
        return Transferred(batch, change, events)

    def advance(
        self,
        batch: Any,
        keys: Keys,
        plan: Plan,
        *,
        keep: bool = True,
        record: bool = False,
        isolated: People = NO_PEOPLE,
    ) -> Advanced:
        return Advanced(
            *self._kernel.advance(
                batch,
                keys,
                np.ascontiguousarray(plan.beta),
                plan.rates,
                plan.layer_weights,
                plan.commuting,
                isolated,
                keep,
                record,
                self.threads,
            )
        )

    def _no_change(self, runs: int) -> Counts:
        return np.zeros((runs, len(self._starts) - 1, len(self.model.states)), np.int64)
