"""What every solution of the equations offers: states, flows and incidence."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epirisk import plots
from epirisk._checks import Floats
from epirisk.models import Model, tables
from epirisk.ode._program import Program, compile_model


def full_program(model: Model, *, spatial: bool = False) -> Program:
    """Return the program that records every state, every flow and every throttle."""
    flows = tuple((flow,) for flow in range(len(model.flows)))
    states = tuple(range(len(model.states)))
    return compile_model(model, states, flows, throttles=True, spatial=spatial)


def incidence_flows(model: Model) -> dict[str, tuple[int, ...]]:
    """Return the flows that make up new infections and new confirmed cases."""
    return {
        "infections": tuple(range(len(model.infections))),
        "cases": tuple(np.flatnonzero(tables(model).observed).tolist()),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    model: Model
    _times: Floats
    _outputs: Floats  # [output of full_program, time]
    _: KW_ONLY
    # [flow]: where states are shares of groups, the size of the flow's group as a share of all.
    _group_shares: Floats | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """People in each state at every step: a column a state, indexed by time in days."""
        states = list(self.model.states)
        index = pd.Index(self._times, name="time")
        return pd.DataFrame(self._outputs[: len(states)].T, index=index, columns=states, copy=True)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """People who took each flow during a day, indexed by day from 1.

        A step that spans midnight is shared between its days in proportion.
        """
        days = np.arange(round(self._times[-1]) + 1)
        edges = np.union1d(self._times, days)
        step = np.searchsorted(self._times, edges[1:])
        share = np.diff(edges) / np.diff(self._times)[step - 1]
        amounts = self._outputs[len(self.model.states) :][: len(self.model.flows), step] * share
        daily = np.add.reduceat(amounts, np.searchsorted(edges, days[:-1]), axis=1)
        return pd.DataFrame(daily.T, pd.Index(days[1:], name="day"), list(self.model.flows))

    @cached_property
    def incidence(self) -> pd.DataFrame:
        """New ``infections`` and new ``cases`` (the observed flows), indexed by day from 1."""
        sums = incidence_flows(self.model).items()
        flows = self.flows if self._group_shares is None else self.flows * self._group_shares
        return pd.DataFrame({name: flows.iloc[:, list(f)].sum(axis=1) for name, f in sums})

    def plot(
        self, *, states: str | Iterable[str] | None = None, ax: "plots.Ax" = None
    ) -> "plots.Figure":
        """Draw all states, or those named, above the daily incidence; ``ax`` is two axes."""
        incidence = self.incidence if self.model.observed else self.incidence[["infections"]]
        return plots.plot_trajectory(self.table, incidence, self.model.name, states, ax)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.model.name} over {self._times[-1]:,g} days, "
            f"in {len(self._times) - 1:,} steps>"
        )
