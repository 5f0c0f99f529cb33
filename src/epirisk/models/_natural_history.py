"""The average course of one infection, worked out from a model's transitions."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.models._model import Model
from epirisk.models._model_tables import mean_rates, tables

# A state that is never left shows up as a stay of this many days.
FOREVER = 1e9


@dataclass(frozen=True)
class NaturalHistory:
    """What becomes of someone infected out of the first state, until they are susceptible again."""

    entry: Floats  # [state]: where the newly infected go, as shares.
    infectivity: Floats  # [state]: the weight with which each infects the first state.
    days: Floats  # [state]: the expected time spent in each.
    reported: float  # The expected number of observed flows.
    reported_at_once: float  # The part of that which is the infection itself.
    carrying: NDArray[np.bool_]  # [state]: infectious now or later, or yet to be observed.
    infected: NDArray[np.bool_]  # [state]: infectious now or later.

    @property
    def infectious_days(self) -> float:
        """Expected days of being infectious, weighted by infectivity; NaN if it never ends."""
        total = float(self.days @ self.infectivity)
        return total if total < FOREVER / 1e3 else np.nan


@lru_cache(maxsize=64)
def natural_history(model: Model) -> NaturalHistory:
    """Return the course of an infection, ignoring capacities."""
    table, count, states = tables(model), len(model.infections), len(model.states)
    weights = table.weights * (table.source[:count, None] == 0)
    if not weights.any():
        raise InputError(f"the model has no infection out of its first state, {model.states[0]!r}")
    source, target = table.source[count:], table.target[count:]
    rates = np.where(np.isin(source, table.source[:count]), 0, mean_rates(model))
    rates = np.where(table.weights.sum(axis=0)[source] > 0, mean_rates(model), rates)
    moving = np.zeros((states, states))
    np.add.at(moving, (source, target), rates)
    # stays[a, b]: the days that someone now in a will spend in b.
    stays = np.linalg.inv(np.diag(moving.sum(axis=1) + 1 / FOREVER) - moving)

    ways = weights.sum(axis=1) / weights.sum()
    entry = ways @ (table.change[:count] > 0)
    reporting = np.bincount(source, rates * table.observed[count:], states)
    infected = stays @ table.weights.sum(axis=0) > 1e-9
    return NaturalHistory(
        entry=entry,
        infectivity=weights.sum(axis=0),
        days=entry @ stays,
        reported=float(entry @ stays @ reporting + ways @ table.observed[:count]),
        reported_at_once=float(ways @ table.observed[:count]),
        carrying=infected | (stays @ reporting > 1e-9),
        infected=infected,
    )
