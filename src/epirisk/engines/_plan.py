"""The inputs of an engine over a span of days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epirisk import _checks, _resources
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.models import Model, check_probabilities, daily_rates
from epirisk.populations import Calendar, Structure

MAX_DAYS = 1_000_000
MAX_STEPS_PER_DAY = 4000
_LARGEST = 1e100  # As in the kernel, where products of these must stay finite.


@dataclass(frozen=True)
class Plan:
    beta: Floats  # [1 or run, day, 1 or region]
    rates: Floats  # [day, transition]
    layer_weights: Floats  # [day, layer]
    commuting: Floats  # [day]

    @property
    def days(self) -> int:
        return len(self.commuting)

    def __getitem__(self, days: slice) -> "Plan":
        return Plan(
            self.beta[:, days], self.rates[days], self.layer_weights[days], self.commuting[days]
        )

    def held_at(self, beta: Floats) -> "Plan":
        """Return the plan with a constant beta, given as [run, 1 or region]."""
        return replace(self, beta=np.repeat(beta[:, None], self.days, axis=1))

    def check(self, model: Model, structure: Structure, steps_per_day: int) -> None:
        """Refuse a plan that needs a probability above 1."""
        peaks = np.array(list(structure.layer_peaks.values()))
        by_day = self.beta.max(axis=(0, 2)) * (self.layer_weights * peaks).max(axis=1)
        check_probabilities(model, self.rates, by_day.max(initial=0), steps_per_day)
        # A stay, or a factor of 0, lets a value of any size through that check.
        values = {"beta": self.beta, "a rate": self.rates, "a layer's weight": self.layer_weights}
        for name, daily in values.items():
            if not (peak := daily.max(initial=0)) <= _LARGEST:
                raise InputError(f"{name} reaches {peak:.6g}, above the limit of {_LARGEST:g}")


def require_room(model: Model, regions: int, replicates: int, days: int) -> None:
    """Refuse a simulation whose result would not fit in memory."""
    _resources.require_memory(
        24 * replicates * (days + 1) * regions * (len(model.flows) + len(model.states)),
        f"the result of {replicates:,} replicates of {days:,} days",
        "run fewer at a time",
    )


def steps_for(parts: int, steps_per_day: int | None) -> int:
    """Return the steps in a day that falls into ``parts`` equal parts."""
    if steps_per_day is None:
        return parts
    steps = _checks.integer("steps_per_day", steps_per_day, 1, MAX_STEPS_PER_DAY)
    if steps % parts:
        raise InputError(
            f"steps_per_day must be a multiple of {parts}, the number of parts in this "
            f"population's day, not {steps}"
        )
    return steps


def daily_beta(beta: object, regions: tuple[str, ...], days: int) -> Floats:
    """Check beta, and return it as [1, day, 1 or region]."""
    if not hasattr(beta, "columns") and not isinstance(beta, Mapping):
        return _checks.daily("beta", beta, days)[None, :, None]
    given = dict(beta.items())  # type: ignore[attr-defined]
    for name in given:
        _checks.choice("each region in beta", name, regions)
    if missing := [name for name in regions if name not in given]:
        raise InputError(f"beta has no value for the region {missing[0]!r}")
    columns = [_checks.daily(f"beta of {name!r}", given[name], days) for name in regions]
    return np.stack(columns, axis=1)[None]


def make_plan(
    model: Model,
    structure: Structure,
    days: int,
    beta: object,
    rates: Mapping[str, ArrayLike] | None = None,
    commuting: ArrayLike | None = None,
    *,
    first_day: int = 1,
    first_date: pd.Timestamp | None = None,
) -> Plan:
    """Check users' constant or daily inputs and lay them out by day."""
    if commuting is not None and not structure.commutes:
        raise InputError("commuting applies only to a Metropolis")
    return Plan(
        beta=daily_beta(beta, structure.regions, days),
        rates=daily_rates(model, rates, days),
        layer_weights=structure.layer_weights(Calendar(days, first_day, first_date)),
        commuting=_checks.daily("commuting", 1 if commuting is None else commuting, days, 0, 1),
    )
