"""Reproduction numbers, from the next-generation matrix."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines import r0_of
from epirisk.models import (
    EVERYONE,
    Model,
    group_rates,
    infectious_sooner_or_later,
    refuse_stays,
    tables,
    without_groups,
)
from epirisk.ode._integration import LARGEST, initial_states
from epirisk.populations import AnyPopulation, Lattice, checked_population, structure_of

_LEAK = 1e-9
_MATRIX_ENTRIES = 1_000_000  # At a time: bounds the memory, and lets Ctrl-C through.


def _radius(model: Model, infected: NDArray[np.intp], people: Floats, rates: Floats) -> Floats:
    table, first = tables(model), len(model.infections)
    mixing = people @ table.among.T
    contacts = rates[:, :first] * people[:, table.source[:first]]
    contacts /= np.where(mixing > 0, mixing, np.inf)
    entering = (table.change[:first, infected] > 0).T
    births = (entering * contacts[:, None]) @ table.weights[:, infected]
    moves = table.change[first:, infected]
    exits = -(moves.T * rates[:, None, first:]) @ (moves < 0)

    # A state that is never left makes `exits` singular. So let every state leak a little, and
    # extrapolate to no leak; a radius that depends on the leak is infinite.
    slowest = np.min(rates[:, first:], axis=1, where=rates[:, first:] > 0, initial=1)
    leak = np.maximum(_LEAK * slowest, 1e-15 * exits.max(axis=(1, 2))).clip(1 / LARGEST)
    leaks = leak[:, None, None] * np.eye(len(infected))
    once, twice = (
        np.abs(np.linalg.eigvals(np.linalg.solve(exits + size * leaks, births))).max(axis=1)
        for size in (1, 2)
    )
    return np.where(once > 1.01 * twice, np.inf, 2 * once - twice)


def reproduction_numbers(model: Model, people: Floats, rates: Floats) -> Floats:
    """Return the spectral radius for each row of [row, state] people and [row, flow] rates."""
    infected = np.flatnonzero(infectious_sooner_or_later(model))
    if not len(infected):
        return np.zeros(len(people))
    rows = 1 + _MATRIX_ENTRIES // (len(infected) * max(len(infected), len(model.flows)))
    return np.concatenate(
        [
            _radius(model, infected, people[start : start + rows], rates[start : start + rows])
            for start in range(0, len(people), rows)
        ]
    )


def r0(
    model: Model,
    population: AnyPopulation | Lattice | None = None,
    *,
    beta: float,
    initial: Mapping[str, float] | None = None,
) -> float:
    """Return the basic reproduction number: the spectral radius of the next-generation matrix.

    It is infinite if an infection can go on infecting for ever. A transition whose target is
    at its capacity in ``initial`` counts as stopped. Among separate people it is instead the mean
    offspring of a random index case, which is what ``r0=`` means in :func:`simulate`.

    Args:
        model: The disease.
        population: Any population, with everyone in the first state. By default people mix evenly.
        beta: β, infectious contacts per day, or with a population as in :func:`simulate`.
        initial: People in each state before the outbreak. By default everyone is in the first
            state, so a model with several groups needs it.
    """
    if population is not None:
        if initial is not None:
            raise InputError(
                "a population's R0 is with everyone in the first state, without initial"
            )
        place = (
            population
            if isinstance(population, Lattice)
            else structure_of(checked_population(population))
        )
        groups = EVERYONE if isinstance(place, Lattice) else place.groups
        own = group_rates(_checks.instance("model", model, Model), groups)
        return r0_of(model, place, own, _checks.number("beta", beta, 0, LARGEST))
    table = tables(model := without_groups(model))
    refuse_stays(model, "differential equations")
    start = {model.states[0]: 1} if initial is None else initial
    people = np.array(initial_states(model, start, _checks.number))
    first = len(model.infections)
    if initial is None and not table.among[:, 0].all():
        raise InputError(
            "this model has several groups, so r0 needs initial=, the people in each state"
        )
    running = people[table.target[first:]] < table.capacities
    rates = np.append([_checks.number("beta", beta, 0, LARGEST)] * first, table.rates * running)
    return float(reproduction_numbers(model, people[None], rates[None])[0])
