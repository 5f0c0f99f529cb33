"""The compiled network engine, bound to one model and one population."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _kernels
from epirisk._checks import Counts
from epirisk._errors import InputError
from epirisk._keys import Keys
from epirisk.engines._mean_dynamics import MeanDynamics
from epirisk.engines._plan import Plan
from epirisk.engines._protocol import (
    Advanced,
    Runs,
    Tiers,
    Transferred,
)
from epirisk.engines._superspreaders import largest_factor, with_superspreaders
from epirisk.engines._typical import typical_model
from epirisk.models import Model, step_hazards, tables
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
        self._largest_factor = largest_factor(model, people)
        self._members: dict[tuple[int | None, tuple[int, ...]], People] = {}
        self._marked = {
            *range(len(model.states) * mark_all),
            0,
            *table.source[: len(model.infections)].tolist(),
        }
        self.kernel = _kernels.Engine(
            with_superspreaders(model, people).compiled(threads),
            len(model.states),
            table.source.tolist(),
            table.target.tolist(),
            table.weights.ravel().tolist(),
            table.capacities.tolist(),
            step_hazards(model, steps_per_day),
            mark_all,
            steps_per_day,
        )

    @cached_property
    def mean(self) -> MeanDynamics:
        return MeanDynamics(typical_model(self.model, self.people), self.steps_per_day)

    def start(self, runs: int) -> Runs:
        counts = self._no_change(runs)
        counts[:, :, 0] = self._starts[1:] - self._starts[:-1]
        return Runs(self.kernel.start().take(np.zeros(runs, int)), counts)

    def require_marks(self, states: Iterable[int]) -> None:
        """Refuse to look people up by states that this engine does not tell apart."""
        if unknown := sorted(set(states) - self._marked):
            raise InputError(
                f"people cannot be picked by the state {self.model.states[unknown[0]]!r} in runs "
                "that were begun without that intervention"
            )

    def _candidates(
        self, among: int | People | None, tiers: Tiers | None
    ) -> Iterator[range | People]:
        if tiers is None:
            yield among if isinstance(among, np.ndarray) else self.people.living_in(among)
        for tier in tiers or ():
            if isinstance(among, np.ndarray):
                yield among[np.isin(self.people.group_of(among), tier)]
                continue
            if (among, tier) not in self._members:
                self._members[among, tier] = self.people.members(among, tier)
            yield self._members[among, tier]

    def tiers(
        self, sources: Sequence[int], target: int, among: int | People | None, tiers: Tiers | None
    ) -> Iterator[tuple[Sequence[int], int, range | People, bool]]:
        """Yield the kernel's transfers. A user's own list is not shuffled."""
        self.require_marks(sources)
        for people in self._candidates(among, tiers):
            yield sources, target, people, not isinstance(among, np.ndarray)

    def transfer(
        self,
        batch: Any,
        keys: Keys,
        most: ArrayLike,
        target: int,
        among: int | People | None = None,
        sources: Sequence[int] = (0,),
        *,
        tiers: Tiers | None = None,
        by_group: Counts | None = None,
        record: bool = False,
    ) -> Transferred:
        limits, parts, change = np.full(len(batch), most, np.uint64), [], None
        for tier in self.tiers(sources, target, among, tiers):
            batch, moved, events = self.kernel.transfer(
                batch, keys, limits, *tier[:3], self.threads, tier[3], record, by_group
            )
            parts.append(events)
            change = moved if change is None else change + moved
            if (
                tiers is None
                or not (limits := limits - moved[:, :, target].sum(axis=1).astype(np.uint64)).any()
            ):
                break
        assert change is not None
        return Transferred(batch, change, np.concatenate(parts))

    def schedule(self, plan: Plan) -> _kernels.Schedule:
        rates = plan.rates_by_group
        return _kernels.Schedule(
            self.kernel,
            np.ascontiguousarray(plan.beta),
            np.ascontiguousarray(rates).reshape(len(rates), rates.shape[1] * rates.shape[2]),
            plan.layer_weights * self._largest_factor,
            plan.commuting,
            plan.exposure,
            plan.layer_shares,
        )

    def advance(
        self,
        batch: Any,
        keys: Keys,
        plan: Plan,
        *,
        keep: bool = True,
        record: bool = False,
        isolated: Iterable[int] = (),
        by_group: Counts | None = None,
        by_layer: Counts | None = None,
    ) -> Advanced:
        """``isolated`` people meet nobody; with ``AT_HOME`` added, only their household."""
        days = self.schedule(plan)
        return Advanced(
            *self.kernel.advance(
                batch, keys, days, isolated, keep, record, self.threads, by_group, by_layer
            )
        )

    def _no_change(self, runs: int) -> Counts:
        return np.zeros((runs, len(self._starts) - 1, len(self.model.states)), np.int64)
