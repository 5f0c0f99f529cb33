"""What follows from one infection, day by day, on average: the time scales of a disease."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epirisk._checks import Floats
from epirisk.models import Model, course_rates, hazards, natural_history, tables

_MOST_DAYS, _MOST_STEPS = 400, 24  # A day. Finer steps change nothing that a fit could see.
_NOBODY_LEFT = 1e-5


@dataclass(frozen=True)
class Response:
    """By the number of days since some people were infected, or put in their states."""

    pressure: Floats  # [day]: their infectivity, on average over the day.
    flows: Floats  # [day]: the observed flows that they take.
    states: Floats  # [day, state]: where they are at its end. After the last day, they stay there.


def days_until(weights: Floats, share: float) -> int:
    """Return the number of days that hold a share of some weights."""
    return int(np.searchsorted(weights.cumsum(), share * weights.sum())) + 1


def mean_day(weights: Floats) -> float:
    return float(np.average(np.arange(len(weights)), weights=weights))


def _cohort(model: Model, steps: int, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Return [step] pressure and observed flows, and the [step, state] people after each."""
    table, disease, count = tables(model), natural_history(model), len(model.infections)
    rates = (table.change[count:] < 0).T * course_rates(model)  # [state, transition]
    total = rates.sum(axis=1)
    ways, chance = rates / np.where(total > 0, total, 1)[:, None], np.minimum(total / steps, 1)
    timed = {
        model.states.index(state): np.array(hazards(state, stay, steps))
        for state, stay in model.stays.items()
        if stay.mean * steps >= 1 and total[model.states.index(state)] > 0
    }
    by_age = {state: np.zeros(len(hazard)) for state, hazard in timed.items()}
    people, arrivals, rows = start, start, list[tuple[Floats, ...]]()
    while len(rows) < steps * _MOST_DAYS and (
        len(rows) % steps or len(rows) < 2 * steps or people @ disease.carrying > _NOBODY_LEFT
    ):
        leaving = people * chance
        for state, hazard in timed.items():
            aged = np.append(arrivals[state], by_age[state][:-1])
            leaving[state], by_age[state] = aged @ hazard, aged * (1 - hazard)
        flows, pressure = leaving @ ways, people @ disease.infectivity
        arrivals = flows @ (table.change[count:] > 0)
        people = np.maximum(people + arrivals - leaving, 0)
        rows.append((pressure, flows @ table.observed[count:], people))
    pressures, observed, states = map(np.array, zip(*rows, strict=True))
    return pressures, observed, states


@lru_cache(maxsize=256)
def placed(model: Model, steps_per_day: int, state: int) -> Response:
    """Return what follows from putting one person in a state at the start of a day."""
    steps = min(steps_per_day, _MOST_STEPS)
    pressure, flows, states = _cohort(model, steps, np.eye(len(model.states))[state])
    by_day = pressure.reshape(-1, steps).mean(axis=1), flows.reshape(-1, steps).sum(axis=1)
    return Response(*by_day, states[steps - 1 :: steps])


@lru_cache(maxsize=64)
def infected(model: Model, steps_per_day: int) -> Response:
    """Return what follows from one infection at any step of a day."""
    steps, disease = min(steps_per_day, _MOST_STEPS), natural_history(model)
    pressure, flows, states = _cohort(model, steps, disease.entry)
    # Someone infected in step k is in their new state from step k + 1.
    spread = np.append(0, np.full(steps, 1 / steps))
    pressure, flows = (np.convolve(one, spread).reshape(-1, steps) for one in (pressure, flows))
    observed = flows.sum(axis=1)
    observed[0] += disease.reported_at_once
    after = np.concatenate([[disease.entry], states, np.tile(states[-1], (steps - 1, 1))])
    return Response(pressure.mean(axis=1), observed, after.reshape(len(flows), steps, -1).mean(1))


def convolved(values: Floats, kernel: Floats) -> Floats:
    return np.convolve(values, kernel[: len(values)])[: len(values)]


def accumulated(values: Floats, kernel: Floats) -> Floats:
    """Like ``convolved``, for a kernel whose last value lasts for ever."""
    return np.cumsum(convolved(values, np.diff(kernel, prepend=0)))
