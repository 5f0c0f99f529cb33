"""The result of a simulation."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epirisk.interventions import Intervention
from epirisk.models import Model
from epirisk.models._tables import tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Run:
    """What :func:`simulate` returns. Day 0 is the initial state; day d is the end of day d.

    Attributes:
        model: The disease that was simulated.
        seed: Pass it as ``rng=`` to repeat the run.
        start_date: The date of day 1, if one was given.
        interventions: Those that were in place.
    """

    model: Model
    seed: int
    _regions: tuple[str, ...] = field(repr=False)
    _initial: NDArray[np.int64] = field(repr=False)  # [replicate, region, state]
    _flows: NDArray[np.int64] = field(repr=False)  # [replicate, day from 1, region, flow]
    _: KW_ONLY
    start_date: pd.Timestamp | None = None
    interventions: tuple[Intervention, ...] = ()
    # [replicate, day from 1, region, state]: changes other than flows.
    _moved: NDArray[np.int64] | None = field(default=None, repr=False)
    # [replicate, day from 1, intervention]
    _acted: NDArray[np.int64] | None = field(default=None, repr=False)

    def _counts(self, by_region: bool) -> NDArray[np.int64]:
        def view(values: NDArray[np.int64]) -> NDArray[np.int64]:
            return values if by_region else values.sum(axis=-2)

        daily = view(self._flows) @ tables(self.model).change
        if self._moved is not None:
            daily += view(self._moved)
        changes = np.concatenate([view(self._initial)[:, None], daily], axis=1)
        return np.cumsum(changes, axis=1, out=changes)

    def _table(
        self, values: NDArray[np.int64], columns: tuple[str, ...], first: int
    ) -> pd.DataFrame:
        levels = [range(len(values)), range(first, first + values.shape[1]), self._regions]
        depth = values.ndim - 1
        index = pd.MultiIndex(
            levels=cast(Any, levels[:depth]),
            codes=list(np.indices(values.shape[:-1]).reshape(depth, -1)),
            names=["replicate", "day", "region"][:depth],
            verify_integrity=False,
        )
        return pd.DataFrame(
            values.reshape(len(index), len(columns)), index=index, columns=list(columns)
        )

    @cached_property
    def counts(self) -> pd.DataFrame:
        """People in each state, a column a state, indexed by (replicate, day)."""
        return self._table(self._counts(False), self.model.states, 0)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """People who took each flow during a day, indexed by (replicate, day) from day 1."""
        return self._table(self._flows.sum(axis=2), self.model.flows, 1)

    @cached_property
    def counts_by_region(self) -> pd.DataFrame:
        """``counts`` by region of residence, indexed by (replicate, day, region)."""
        return self._table(self._counts(True), self.model.states, 0)

    @cached_property
    def flows_by_region(self) -> pd.DataFrame:
        """``flows`` by region of residence, indexed by (replicate, day, region)."""
        return self._table(self._flows.copy(), self.model.flows, 1)

    @cached_property
    def actions(self) -> pd.DataFrame:
        """What each intervention did, a column each, indexed by (replicate, day) from day 1.

        That is the people vaccinated, imported or in isolation; for any other, 1 while it applies.
        """
        acted = np.zeros((*self._flows.shape[:2], 0), int) if self._acted is None else self._acted
        return self._table(acted.copy(), tuple(map(str, self.interventions)), 1)

    def plot(self, *, states: list[str] | None = None) -> "Figure":
        """Draw each state's count over time: the median of the replicates, with a 90% band."""
        from epirisk.plots._curves import plot_run

        return plot_run(self, states)
