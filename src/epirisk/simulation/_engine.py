"""The compiled network engine, bound to one model and one population."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epirisk._kernels import _network
from epirisk._kernels._network import Batch
from epirisk._keys import Keys
from epirisk.models import Model
from epirisk.models._stays import hazards
from epirisk.models._tables import tables
from epirisk.populations._base import Population
from epirisk.populations._labels import People
from epirisk.simulation._plan import Plan

Counts = NDArray[np.int64]
Events = NDArray[np.uint32]
# The columns of a table of events. CAUSE is the flow, or for a transfer the state that was left.
RUN, STEP, PERSON, INFECTOR, CAUSE, LAYER = range(6)
NOBODY = 2**32 - 1
NO_PEOPLE: People = np.empty(0, np.uint32)


class Advanced(NamedTuple):
    batch: Batch
    flows: Counts  # [run, day, region, flow]
    events: Events | None


class Transferred(NamedTuple):
    batch: Batch
    change: Counts  # [run, region, state]
    events: Events


class Engine:
    """Turns batches of immutable states into later ones. To fork or roll back, keep a batch.

    With ``mark_all``, anyone's state can be read and changed; without, only that of the
    susceptible, which makes switching between runs several times cheaper.
    """

    def __init__(
        self,
        model: Model,
        population: Population,
        steps_per_day: int,
        threads: int,
        *,
        mark_all: bool = False,
    ) -> None:
        self.model, self.population = model, population
        self.steps_per_day, self.threads = steps_per_day, threads
        self.region_starts = population._region_starts
        table = tables(model)
        stays = [
            hazards(state, model.stays[state], steps_per_day) if state in model.stays else ()
            for state in model.states
        ]
        self.structure = population._kernel(threads)
        self._kernel = _network.Engine(
            self.structure,
            len(model.states),
            table.source.tolist(),
            table.target.tolist(),
            table.weights.ravel().tolist(),
            table.capacities.tolist(),
            stays,
            mark_all,
            steps_per_day,
        )

    def start(self, runs: int) -> tuple[Batch, Counts]:
        """Return runs with everyone in the first state, and their [run, region, state] counts."""
        counts = self._no_change(runs)
        counts[:, :, 0] = np.diff(self.region_starts)
        return self._kernel.start().take(np.zeros(runs, int)), counts

    def people_of(self, region: int | None) -> range:
        """Return the people of a region, or everyone."""
        if region is None:
            return range(self.population.size)
        return range(*self.region_starts[region : region + 2].tolist())

    def transfer(
        self,
        batch: Batch,
        keys: Keys,
        most: ArrayLike,
        people: range | People,
        target: int,
        sources: Sequence[int] = (0,),
    ) -> Transferred:
        """Move up to ``most`` people of each run: an array in its order, or a range at random."""
        limits = np.full(len(batch), most, np.uint64)
        batch, events = self._kernel.transfer(
            batch, keys, limits, sources, target, people, self.threads
        )
        change = self._no_change(len(batch))
        regions = np.searchsorted(self.region_starts, events[:, PERSON], side="right") - 1
        np.subtract.at(change, (events[:, RUN], regions, events[:, CAUSE]), 1)
        change[:, :, target] = -change.sum(axis=2)
        return Transferred(batch, change, events)

    def advance(
        self,
        batch: Batch,
        keys: Keys,
        plan: Plan,
        *,
        keep: bool = True,
        record: bool = False,
        isolated: People = NO_PEOPLE,
    ) -> Advanced:
        """Run the plan's days. Without ``keep`` the returned batch is empty, and it is faster."""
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
        return np.zeros((runs, len(self.region_starts) - 1, len(self.model.states)), np.int64)
