"""The equations of a ``Mixing``, under dated interventions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks, _resources
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines import (
    Effect,
    Equations,
    Plan,
    Plans,
    Setting,
    beta_for,
    make_plan,
    next_generation,
    placements,
    warn_of_unused,
)
from epirisk.interventions import Intervention
from epirisk.models import Model, refuse_stays, tables
from epirisk.ode._integration import LARGEST, METHODS, Method, initial_states, step_times
from epirisk.ode._moves import movers_of, placed_evenly, refuse_individual
from epirisk.ode._solution import Solution
from epirisk.populations import Calendar, Mixing, Mixture, structure_of

_ROUNDING = 1e-9  # A state this near to its capacity is full.


class Inputs(NamedTuple):
    """The users' arguments that go into a plan."""

    name: str  # "beta" or "r0".
    value: object
    rates: Any
    commuting: Any
    interventions: tuple[Intervention, ...]
    calendar: Calendar

    def plan(self, model: Model, mixture: Mixture) -> Plan:
        calendar = self.calendar
        plan = make_plan(
            model,
            mixture,
            calendar.days,
            calendar.aligned(self.name, self.value),
            calendar.aligned("the rate", self.rates),
            calendar.aligned("commuting", self.commuting),
            first_date=calendar.first_date,
            name=self.name,
        )
        if self.name == "r0":
            plan = replace(
                plan, beta=beta_for(model, mixture, plan.rates_by_group[0], plan.beta)[0]
            )
        refuse_individual(self.interventions)
        for one in self.interventions:
            if isinstance(one, Setting):
                plan = Effect(one, calendar, model, mixture).applied(plan)
        _checks.floats("beta", plan.beta, 0, LARGEST)
        return plan


def _today(plan: Plan, day: int) -> tuple[Floats, Floats]:
    """Return the [1 or region, 1 or group] β, and the [transition, 1 or group] rates."""
    exposure = 1 if plan.exposure is None else plan.exposure[day]
    return plan.beta[0, day, :, None] * exposure, plan[day : day + 1].rates_by_group[0]


@dataclass(frozen=True, eq=False, repr=False)
class MixingSolution(Solution):
    _mixture: Mixture
    _plan: Plan
    _people: Floats  # [day from 0, region, group, state]
    _daily: Mapping[str, Floats]  # By "region" and by "group": [day from 1, part, flow].

    @cached_property
    def rt(self) -> "pd.Series[float]":
        """The reproduction number at the end of each day, at the next day's rates."""
        plan, table, numbers = self._plan, tables(self.model), []
        for day, people in enumerate(self._people):
            day = min(day, plan.days - 1)
            beta, rates = _today(plan, day)
            held = people.sum(axis=(0, 1))[table.target[len(self.model.infections) :]]
            rates = rates * (held < table.capacities * (1 - _ROUNDING))[:, None]
            setting = beta, plan.layer_weights[day], plan.commuting[day]
            numbers.append(next_generation(self.model, self._mixture, rates, people, *setting)[0])
        return pd.Series(
            numbers, pd.Index(np.arange(len(numbers), dtype=float), name="time"), name="rt"
        )

    def _by(self, part: str, flows: bool) -> pd.DataFrame:
        names = self._mixture.groups if part == "group" else self._mixture.regions
        values = self._daily[part] if flows else self._people.sum(axis=1 + (part == "region"))
        days = range(flows, flows + len(values))
        index = pd.MultiIndex.from_product([days, names], names=["day", part])
        columns = self.model.flows if flows else self.model.states
        return pd.DataFrame(values.reshape(len(index), -1), index, list(columns), copy=True)


def _start(model: Model, population: object, initial: object) -> tuple[Mixture, Floats]:
    """Return the [1, state, group, region] people."""
    if population is None:
        people = np.array(initial_states(model, initial, _checks.number))
        return Mixture(people.sum().reshape(1, 1)), people.reshape(1, -1, 1, 1)
    if not isinstance(population, Mixing):
        raise InputError(f"equations take a Mixing as population, not {type(population).__name__}")
    mixture = structure_of(population)
    wanted = placements(model, mixture, initial, whole=False)
    people, crowded = placed_evenly(
        model, mixture, wanted, np.array([[one.size for one in wanted]])
    )
    if crowded.any():
        raise InputError("initial places more people in a group than there are")
    return mixture, people


def solve_mixing(
    model: Model, population: object, initial: object, inputs: Inputs, dt: float, method: Method
) -> Solution:
    refuse_stays(model, "differential equations")
    mixture, people = _start(model, population, initial)
    calendar, days = inputs.calendar, inputs.calendar.days
    stages, stable = METHODS[_checks.choice("method", method, METHODS)]
    dt = min(_checks.number("dt", dt, 0, above=True), 1)
    times, flows = step_times(days, dt, np.arange(days + 0.0)), len(model.flows)
    names, cells = len(model.states) + flows, people.shape[2:]
    _resources.require_memory(
        16.0 * (days * people.size + (len(times) + days * mixture.parts) * names),
        "the solution",
        "use fewer days, groups or regions",
    )
    plan, change = inputs.plan(model, mixture), tables(model).change
    warn_of_unused(inputs.interventions, calendar)
    movers = movers_of(inputs.interventions, model, mixture, calendar)
    too_long = InputError(f"dt={dt:.6g} is too large for these rates; try dt={dt / 4:.6g}")
    if ((change[len(model.infections) :].T < 0) @ plan.rates_by_group).max() * dt > stable:
        raise too_long

    counted = np.roll(np.eye(names, dtype=bool), -flows, axis=0)  # The states, then the flows.
    equations = Equations(model, mixture, counted, np.ones((names, *cells), bool), 1, stages, 1)
    plans = Plans.of(plan)
    outputs, by_day = np.zeros((len(times), names)), np.empty((days + 1, *people[0].T.shape))
    daily = {
        "group": np.zeros((days, cells[0], flows)),
        "region": np.zeros((days, cells[1], flows)),
    }
    outputs[0, :-flows], by_day[0] = people[0].sum(axis=(1, 2)), people[0].T
    midnights = np.searchsorted(times, np.arange(days + 1))
    for day, (first, last) in enumerate(pairwise(midnights)):
        for mover in movers:
            mover.move(people, day)
        today, lengths = np.zeros((1, flows, *cells)), np.diff(times[first : last + 1])
        read, failed = equations.advance(people, plans.during(slice(day, day + 1)), lengths, today)
        if failed.any():
            raise too_long
        outputs[first + 1 : last + 1], by_day[day + 1] = read[..., 0], people[0].T
        daily["group"][day], daily["region"][day] = today[0].sum(axis=2).T, today[0].sum(axis=1).T
    for mover in movers:
        mover.warn_if_idle()
    return MixingSolution(model, times, outputs.T, (), mixture, plan, by_day, daily)
