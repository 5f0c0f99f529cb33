"""Rates that differ by group, matched to a population's groups or averaged over them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.models._age_bands import Band, age_bands
from epirisk.models._flows import Transition
from epirisk.models._model import Model, by_group
from epirisk.models._model_tables import mean_rates, tables
from epirisk.models._natural_history import days_ahead, entry_shares

EVERYONE = ("all",)  # The groups of a population that has none.
_OLDEST = 200  # Closes an open band, where a width is needed.


def averaged_rates(model: Model, rates: Floats, shares: Floats) -> Floats:
    """Average [transition, group] rates over cases, of whom each group has a share.

    Each rate is weighted by the days that its group's cases spend where it applies. That keeps
    the expected time in every state, and the expected number who take every flow.
    """
    sources = tables(model).source[len(model.infections) :]
    entry = entry_shares(model)
    days = np.stack([entry @ days_ahead(model, own) for own in rates.T], axis=1)[sources] * shares
    weights = np.where(days.sum(axis=1, keepdims=True) > 1e-12 * shares.sum(), days, shares)
    weights /= weights.sum(axis=1, keepdims=True)
    # Out of a stay, only the proportions of a group's rates count.
    effective = np.stack([mean_rates(model, own) for own in rates.T], axis=1)
    mean, plain = ((weights * values).sum(axis=1) for values in (effective, rates))
    for state in model.stays:
        exits = sources == model.states.index(state)
        mean[exits] *= plain[exits].sum() / (mean[exits].sum() or 1)
    alike = (rates == rates[:, :1]).all(axis=1) & (effective == effective[:, :1]).all(axis=1)
    # Rounded, so that platforms whose linear algebra differs in the last bits agree.
    return np.where(alike, rates[:, 0], [float(f"{rate:.10g}") for rate in mean])


def _rate_at(flow: Transition, group: str, age: float | None) -> float:
    if not isinstance(flow.rate, Mapping):
        return flow.rate
    if group in flow.rate:
        return flow.rate[group]
    bands = age_bands(flow.rate)
    for (low, high), rate in zip(bands or (), flow.rate.values(), strict=False):
        if age is not None and low <= age < high:
            return rate
    names = _checks.brief(list(flow.rate))
    if group == EVERYONE[0]:
        raise InputError(f"{flow.name} has rates for the groups {names}, but there are no groups")
    hint = "; name the population's groups by their ages, as in '0-4'" * bool(bands and age is None)
    raise InputError(
        f"{flow.name} has no rate for the population's group {group!r}, only for {names}{hint}"
    )


def _people_between(ages: Mapping[str, float], low: float, high: float) -> float:
    """Read a pyramid, whose people are spread evenly within each band."""
    return sum(
        people * max(min(high, end, _OLDEST) - max(low, start), 0) / (min(end, _OLDEST) - start)
        for (start, end), people in zip(age_bands(ages) or (), ages.values(), strict=True)
    )


def _rates_of(model: Model, group: str, band: Band | None, edges: set[float]) -> Floats:
    """Return one group's rates. ``edges`` are the ages at which some rate changes."""
    cuts = sorted({*band, *(age for age in edges if band[0] < age < band[1])}) if band else []
    ages: list[float | None] = [*cuts[:-1]] or [None]
    rates = np.array([[_rate_at(flow, group, age) for age in ages] for flow in model.transitions])
    varies = (rates != rates[:, :1]).any(axis=1)
    if not varies.any():
        return rates[:, 0]
    shares = np.array([_people_between(model.ages or {}, *piece) for piece in pairwise(cuts)])
    if not shares.any():
        flow = model.transitions[varies.argmax()].name
        whom = "there are no groups" if group == EVERYONE[0] else f"the group {group!r} spans them"
        raise InputError(
            f"{flow} has different rates for different ages, but {whom}; use matching groups, or "
            "give the model a pyramid to average by, with ages="
        )
    return averaged_rates(model, rates, shares)


@lru_cache(maxsize=64)
def group_rates(model: Model, groups: tuple[str, ...]) -> Floats:
    """Return the [transition, group] rates in a population with these groups. Read-only."""
    if not by_group(model):
        return np.broadcast_to(tables(model).rates[:, None], (len(model.transitions), len(groups)))
    edges: set[float] = set()
    for flow in model.transitions:
        if isinstance(flow.rate, Mapping):
            edges.update(*(own := age_bands(flow.rate) or ()))
            for name in () if own or groups == EVERYONE else flow.rate:
                _checks.choice(f"each group in the rates of {flow.name}", name, groups)
    # A population's only group is of all ages, unless its name says otherwise.
    bands = age_bands(groups) or ([(0.0, math.inf)] if len(groups) == 1 else None)
    columns = [
        _rates_of(model, group, bands[number] if bands else None, edges)
        for number, group in enumerate(groups)
    ]
    rates = np.stack(columns, axis=1)
    sources = tables(model).source[len(model.infections) :]
    for state in model.stays:
        if not (leaving := rates[sources == model.states.index(state)].any(axis=0)).all():
            raise InputError(
                f"{state!r} has a stay, but no transition with a rate leaves it in the group "
                f"{groups[leaving.argmin()]!r}"
            )
    rates.setflags(write=False)
    return rates


def with_plain_rates(model: Model, rates: Floats) -> Model:
    """Return the model with one rate for each transition."""
    flows = zip(model.transitions, rates.tolist(), strict=True)
    return replace(model, transitions=tuple(replace(flow, rate=rate) for flow, rate in flows))


def without_groups(model: object) -> Model:
    """Check ``model=``, and return it as it runs in a population that has no groups."""
    checked = _checks.instance("model", model, Model)
    if not by_group(checked):
        return checked
    return with_plain_rates(checked, group_rates(checked, EVERYONE)[:, 0])
