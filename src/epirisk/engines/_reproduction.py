"""From β to R0 and back, on every population."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines._index_cases import Contacts, IndexCases
from epirisk.engines._next_generation import next_generation
from epirisk.engines._plan import MAX_STEPS_PER_DAY, contact_bound, steps_for
from epirisk.engines._superspreaders import largest_factor, with_superspreaders
from epirisk.models import Model, contact_peak, natural_history, tables
from epirisk.populations import (
    Lattice,
    Meetings,
    Mixture,
    Occasion,
    Structure,
    individuals,
    mean_neighbours,
)

_KNOTS = 16  # More values of R0 than this are interpolated.
_SLIGHT, _SATURATING = 1e-9, 1e30  # Values of β at which hardly any contact infects, and all do.


def _rounded(beta: Floats, digits: int) -> Floats:
    """Keep the digits that every platform agrees on, so that a seed gives the same run on all."""
    return np.array([float(f"{one:.{digits}g}") for one in beta.ravel()]).reshape(beta.shape)


def _contacts(model: Model, place: Structure | Lattice) -> tuple[Contacts, float]:
    """Return who meets whom, and the largest weight with which anyone infects anyone."""
    if isinstance(place, Lattice):
        one = np.zeros(1, np.uint32)
        side_by_side = Occasion(one, one, np.ones(1), np.zeros(1, int), mean_neighbours(place))
        meetings = Meetings.of([side_by_side], 1, 1)
        return Contacts(meetings, np.ones(1), np.zeros(1, int), 1), contact_peak(model)
    people = with_superspreaders(model, individuals(place, "this R0"))
    meetings = people.meetings()
    traits = np.full(len(meetings.infector), largest_factor(model, place))
    for trait, who in zip(people.traits, (meetings.contact, meetings.infector), strict=True):
        traits *= trait.peak * (1 if trait.relative is None else trait.relative[who].astype(float))
    groups = people.group_of(meetings.infector).astype(np.int64)
    bound = contact_bound(model, place, people.largest_layer_weights)
    return Contacts(meetings, traits, groups, people.day_parts), bound


def _check(model: Model) -> None:
    natural_history(model)  # Refuses a model in which nobody of the first state is infected.
    table = tables(model)
    if not table.among[:, 0].all():
        raise InputError(
            "this model has groups among its states, so it has no R0 with everyone in the first; "
            "give beta, or make them groups of the population"
        )


def _enough_steps(model: Model, rates: Floats, parts: int, least: float = 0) -> int:
    """Return the fewest steps a day in which no rate, nor ``least``, is a probability above 1."""
    table, timed = tables(model), [model.states.index(state) for state in model.stays]
    exits = np.delete((table.change[len(model.infections) :].T < 0) @ rates, timed, axis=0)
    fastest = max(least, exits.max(initial=0), *(1 / stay.mean for stay in model.stays.values()))
    return parts * max(math.ceil(min(float(fastest), 1e9) / parts - 1e-9), 1)


def r0_of(model: Model, place: Structure | Lattice, rates: Floats, beta: float) -> float:
    """Return R0 at a β, in the fewest steps that allow it. ``rates`` is [transition, group]."""
    _check(model)
    if isinstance(place, Mixture):
        return beta and beta * next_generation(model, place, rates)[0]
    contacts, bound = _contacts(model, place)
    steps = _enough_steps(model, rates, contacts.slots_per_day, beta * bound)
    return IndexCases(model, rates, contacts, steps_for(1, steps)).offspring(beta)


def r0_curves(
    model: Model, people: Structure, steps: int
) -> Callable[[Floats], Callable[[float], float]]:
    """Among separate people, map [transition, group] rates to a function from β to R0."""
    _check(model)
    contacts = _contacts(model, people)[0]
    return lambda rates: IndexCases(model, rates, contacts, steps).offspring


def _solved(offspring: Callable[[float], float], r0: float) -> float:
    from scipy.optimize import brentq

    if not r0:
        return 0.0
    # Saturation only ever takes away, so the slope at 0 bounds β from below.
    low = high = r0 * _SLIGHT / offspring(_SLIGHT) * 0.99
    while offspring(high) < r0:
        low, high = high, 2 * high
    low = low if low < high else 0
    return float(brentq(lambda beta: offspring(beta) - r0, low, high, xtol=1e-300, rtol=1e-5))


def _among_individuals(
    model: Model, place: Structure | Lattice, rates: Floats, r0: Floats, given_steps: int | None
) -> tuple[Floats, int]:
    contacts, bound = _contacts(model, place)
    parts, top = contacts.slots_per_day, float(r0.max(initial=0))
    steps = steps_for(parts, given_steps or _enough_steps(model, rates, parts))
    while True:
        offspring = cache(IndexCases(model, rates, contacts, steps).offspring)
        if top >= (most := offspring(_SATURATING)) * (1 - 1e-6):
            raise InputError(
                f"this population cannot reach r0={top:g}: an index case would infect only "
                f"{most:.4g} people on average if it infected everyone whom it meets"
            )
        if (needed := _solved(offspring, top) * bound * 1.001) <= steps:
            break
        more = _enough_steps(model, rates, parts, 1.1 * needed)
        if given_steps or more > MAX_STEPS_PER_DAY:
            advice = "leave steps_per_day out" if given_steps else "its contacts saturate"
            raise InputError(
                f"this population cannot reach r0={top:g} in {given_steps or MAX_STEPS_PER_DAY:,} "
                f"steps a day, as a contact would need a probability above 1; {advice}"
            )
        steps = more
    knots = np.unique(r0)
    if len(knots) <= _KNOTS:
        betas = np.array([_solved(offspring, one) for one in knots])
        return _rounded(betas, 4)[np.searchsorted(knots, r0)], steps
    from scipy.interpolate import PchipInterpolator

    knots = top * np.sin(np.linspace(0, np.pi / 2, _KNOTS))  # Closer where β rises fastest.
    curve = PchipInterpolator(knots, [_solved(offspring, one) for one in knots])
    return _rounded(curve(r0), 4), steps


def beta_for(
    model: Model, place: Structure | Lattice, rates: Floats, r0: Floats, steps: int | None = None
) -> tuple[Floats, int | None]:
    """Return the β for each R0, and the steps a day. ``rates`` is [transition, group].

    Among separate people R0 depends on the step, so if none is given, one is chosen.
    """
    _check(model)
    if not isinstance(place, Mixture):
        return _among_individuals(model, place, rates, r0, steps)
    per_beta = next_generation(model, place, rates)[0]
    if not 0 < per_beta < math.inf:
        cause = "cases can infect for ever" if per_beta else "no chain of infection can go on"
        raise InputError(f"no beta gives this r0, since {cause}; give beta")
    return _rounded(r0 / per_beta, 7), steps
