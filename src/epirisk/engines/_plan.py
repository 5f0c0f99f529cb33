"""The inputs of an engine over a span of days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epirisk import _checks, _resources
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines._superspreaders import largest_factor
from epirisk.models import (
    Model,
    adjustable,
    by_group,
    check_probabilities,
    contact_peak,
    daily_rates,
    group_rates,
    groups_named,
)
from epirisk.populations import Calendar, Mixture, Structure

MAX_DAYS = 1_000_000
MAX_STEPS_PER_DAY = 4000
LARGEST = 1e100  # As in the kernel, where products of these must stay finite.


@dataclass(frozen=True)
class Plan:
    beta: Floats  # [1 or run, day, 1 or region]
    rates: Floats  # [day, transition]; where groups differ, the largest.
    layer_weights: Floats  # [day, layer]
    commuting: Floats  # [day]
    rate_shares: Floats | None = None  # [1 or day, transition, group]: of the largest rate.
    exposure: Floats | None = None  # [day, group]: factors of beta, for those who are infected.
    layer_shares: Floats | None = None  # [day, layer, region]: of the layer's weight.

    @property
    def days(self) -> int:
        return len(self.commuting)

    def __getitem__(self, days: slice) -> "Plan":
        shares = self.rate_shares
        return Plan(
            self.beta[:, days],
            self.rates[days],
            self.layer_weights[days],
            self.commuting[days],
            shares if shares is None or len(shares) == 1 else shares[days],
            None if self.exposure is None else self.exposure[days],
            None if self.layer_shares is None else self.layer_shares[days],
        )

    @cached_property
    def rates_by_group(self) -> Floats:
        """The [1 or day, transition, 1 or group] rates."""
        rates = self.rates[:1] if (self.rates == self.rates[:1]).all() else self.rates
        return rates[..., None] * (1 if self.rate_shares is None else self.rate_shares)

    def with_group_rates(self, rates: Floats) -> "Plan":
        """Return the plan with these [1 or day, transition, 1 or group] rates."""
        largest = rates.max(axis=2, keepdims=True)
        shares = None if (rates == largest).all() else rates / np.where(largest > 0, largest, 1)
        daily = np.broadcast_to(largest[..., 0], (self.days, rates.shape[1])).copy()
        return replace(self, rates=daily, rate_shares=shares)

    @property
    def constant_beta(self) -> float | None:
        """β, if it is the same everywhere and always."""
        return float(self.beta.flat[0]) if self.beta.size and not np.ptp(self.beta) else None

    @property
    def largest_exposure(self) -> Floats:
        """The [day] largest of the groups' factors of beta."""
        return np.ones(self.days) if self.exposure is None else self.exposure.max(axis=1)

    def held_at(self, beta: Floats) -> "Plan":
        """Return the plan with a constant beta, given as [run, 1 or region]."""
        return replace(self, beta=np.repeat(beta[:, None], self.days, axis=1))

    def check(self, model: Model, structure: Structure, steps_per_day: int) -> None:
        """Refuse a plan that needs a probability above 1."""
        peaks, exposure = np.array(list(structure.layer_peaks.values())), self.largest_exposure
        by_day = self.beta.max(axis=(0, 2)) * (self.layer_weights * peaks).max(axis=1)
        # Counts have a force of infection, which may be of any size, and no chance per contact.
        factor = 0 if isinstance(structure, Mixture) else largest_factor(model, structure)
        beta = factor and (by_day * exposure).max(initial=0) * factor
        rates = self.rates_by_group
        each = rates.swapaxes(1, 2).reshape(len(rates) * rates.shape[2], rates.shape[1])
        check_probabilities(model, each, beta, steps_per_day)
        # A stay, or a factor of 0, lets a value of any size through that check.
        values = {"beta": self.beta, "a rate": self.rates, "a layer's weight": self.layer_weights}
        for name, daily in (values | {"a group's factor": exposure}).items():
            if not (peak := daily.max(initial=0)) <= LARGEST:
                raise InputError(f"{name} reaches {peak:.6g}, above the limit of {LARGEST:g}")


def contact_bound(model: Model, structure: Structure, weights: Floats) -> float:
    """Return the most that multiplies β in any contact, given the [day, layer] weights."""
    peak = contact_peak(model) * (weights * list(structure.layer_peaks.values())).max()
    return float(peak * largest_factor(model, structure))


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


def daily_beta(beta: object, regions: tuple[str, ...], days: int, what: str = "beta") -> Floats:
    """Check beta, and return it as [1, day, 1 or region]."""
    if not hasattr(beta, "columns") and not isinstance(beta, Mapping):
        return _checks.daily(what, beta, days)[None, :, None]
    given = dict(beta.items())  # type: ignore[attr-defined]
    for name in given.keys() - set(regions):
        _checks.choice(f"each region in {what}", name, regions)
    if missing := [name for name in regions if name not in given]:
        raise InputError(f"{what} has no value for the region {missing[0]!r}")
    columns = [_checks.daily(f"{what} of {name!r}", given[name], days) for name in regions]
    return np.stack(columns, axis=1)[None]


def beta_or_r0(beta: object, r0: object) -> tuple[str, Any]:
    """Return the name and the value of whichever was given."""
    if (beta is None) == (r0 is None):
        raise InputError("give either beta or r0" + ", but not both" * (beta is not None))
    return ("beta", beta) if r0 is None else ("r0", r0)


def _names_groups(rate: Any) -> bool:
    labelled = isinstance(rate, pd.Series) and rate.index.inferred_type in ("string", "interval")
    return labelled or isinstance(rate, Mapping)


def _daily_group_rates(model: Model, groups: tuple[str, ...], rates: object, days: int) -> Floats:
    """Return [1 or day, transition, group] rates: the model's, but where ``rates`` has another."""
    if not isinstance(rates, Mapping | None):
        raise InputError("rates must map the names of transitions to a rate or to one a day")
    table = np.repeat(group_rates(model, groups)[None], days if rates else 1, axis=0)
    for flow, value in (rates or {}).items():
        own, what = table[:, adjustable(model, "each name in rates", flow)], f"the rate of {flow}"
        if not _names_groups(value):
            own[:] = _checks.daily(what, value, days)[:, None]
            continue
        for name, one in value.items():
            own[:, groups_named(what, name, groups)] = _checks.daily(what, one, days)[:, None]
    return table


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
    name: str = "beta",
) -> Plan:
    """Check users' constant or daily inputs and lay them out by day.

    ``name`` is what messages call ``beta``.
    """
    if commuting is not None and not structure.commutes:
        raise InputError(
            "commuting applies only to a Metropolis, or a Mixing or Society with commuters"
        )
    grouped = by_group(model) or (
        isinstance(rates, Mapping) and any(map(_names_groups, rates.values()))
    )
    plan = Plan(
        beta=daily_beta(beta, structure.regions, days, name),
        rates=daily_rates(model, None if grouped else rates, days),
        layer_weights=structure.layer_weights(Calendar(days, first_day, first_date)),
        commuting=_checks.daily("commuting", 1 if commuting is None else commuting, days, 0, 1),
    )
    if not grouped:
        return plan
    return plan.with_group_rates(_daily_group_rates(model, structure.groups, rates, days))
