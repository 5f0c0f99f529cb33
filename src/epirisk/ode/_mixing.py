"""The equations of a ``Mixing``, under dated interventions. People are [region, group, state]."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks, _resources
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk.engines import (
    Campaign,
    Effect,
    Plan,
    Setting,
    beta_for,
    dated_days,
    make_plan,
    next_generation,
    placements,
    warn_of_unused,
)
from epirisk.interventions import Importation, Intervention, Vaccination
from epirisk.models import Model, refuse_stays, tables
from epirisk.ode._integration import LARGEST, METHODS, Method, initial_states, step_times
from epirisk.ode._solution import Solution
from epirisk.populations import Calendar, Mixing, Mixture, structure_of

# Each stage's lead on the start of the step, and its weight, by the number of stages.
_STAGES = {
    1: [(0.0, 1.0)],
    2: [(0.0, 1 / 2), (1.0, 1 / 2)],
    4: [(0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)],
}
_ROUNDING = 1e-9  # A count may fall below 0 by this share of its cell.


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
        for one in self.interventions:
            if one.when is not None or not isinstance(one, Setting | Vaccination | Importation):
                raise InputError(f"equations take no tracing and no triggers, so not '{one}'")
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


def _move(people: Floats, where: Any, sources: list[int], target: int, most: float) -> float:
    """Move up to ``most`` out of some [region, group] cells in proportion, and say how many."""
    cells = people[where]
    free = np.maximum(cells[..., sources], 0)
    moved = free * (most / free.sum()) if most < free.sum() else free
    cells[..., sources] -= moved
    cells[..., target] += moved.sum(axis=-1)
    people[where] = cells
    return float(moved.sum())


def _start(model: Model, population: object, initial: object) -> tuple[Mixture, Floats]:
    if population is None:
        people = np.array(initial_states(model, initial, _checks.number))[None, None]
        return Mixture(people.sum(axis=2)), people
    if not isinstance(population, Mixing):
        raise InputError(f"equations take a Mixing as population, not {type(population).__name__}")
    mixture = structure_of(population)
    people = mixture.sizes[..., None] * np.eye(len(model.states))[0]
    for one in placements(model, mixture, initial, whole=False):
        regions = slice(None) if one.region is None else slice(one.region, one.region + 1)
        where = regions, list(one.groups) if one.groups else slice(None)
        if _move(people, where, [0], one.state, one.size) < one.size * (1 - _ROUNDING):
            raise InputError("initial places more people in a group than there are")
    return mixture, people


class _Mover:
    """Vaccinates or imports at the start of each day, as a simulation does."""

    def __init__(
        self, order: Vaccination | Importation, model: Model, mixture: Mixture, calendar: Calendar
    ) -> None:
        if isinstance(order, Vaccination) and order.order != "random":
            raise InputError("the order of a Vaccination needs separate people")
        self.order, self.reached = order, 0.0
        self._campaign = campaign = Campaign(order, model, mixture, calendar)
        self._daily = np.where(dated_days(order, calendar), campaign.daily, 0)
        self._left = math.inf if campaign.share is None else campaign.share * campaign.covered
        self.tried = self._daily.any() and campaign.share != 0

    def move(self, people: Floats, day: int) -> None:
        campaign, most = self._campaign, min(self._daily[day], self._left)
        if not most > 0:
            return
        moved = 0.0
        for groups in [slice(None)] if campaign.tiers is None else map(list, campaign.tiers):
            where = campaign.regions, groups
            moved += _move(
                people, where, list(campaign.sources), campaign.target, max(most - moved, 0)
            )
        self.reached += moved
        self._left = 0 if campaign.at_once else self._left - moved


def _flow_rates(model: Model, mixture: Mixture, plan: Plan, day: int) -> Callable[[Floats], Floats]:
    """Return a day's function from people to [region, group, flow] people a day."""
    table, count, (beta, rates) = tables(model), len(model.infections), _today(plan, day)
    force = mixture.force(plan.layer_weights[day], plan.commuting[day])
    weights, among = table.weights.T, table.among.T.astype(float)

    def flow_rates(people: Floats) -> Floats:
        flows = people[..., table.source]
        if count:
            flows[..., :count] *= beta[..., None] * force(people @ weights, people @ among)
        flows[..., count:] *= rates.T
        return flows

    return flow_rates


Gates = list[tuple[int, float, list[int]]]


def _gates(model: Model) -> Gates:
    """Return each limit's state, capacity and flows; last first, as places are freed downstream."""
    table, gates = tables(model), dict[tuple[int, float], list[int]]()
    for flow, capacity in reversed(list(enumerate(table.capacities, len(model.infections)))):
        if capacity < math.inf:
            gates.setdefault((int(table.target[flow]), capacity), []).append(flow)
    return [(*limit, flows) for limit, flows in gates.items()]


def _step(
    change: Floats,
    gates: Gates,
    stages: int,
    flow_rates: Callable[[Floats], Floats],
    people: Floats,
    dt: float,
) -> Floats:
    """Return the [region, group, flow] people of one Runge-Kutta step."""
    taken = stage = np.zeros((*people.shape[:2], len(change)))
    for lead, weight in _STAGES[stages]:
        stage = dt * flow_rates(people + lead * stage @ change if lead else people)
        for state, capacity, flows in gates:
            # No stage lets in more than would fill the state by the end of the step.
            totals = stage.sum(axis=(0, 1))
            excess = people[..., state].sum() + totals @ change[:, state] - capacity
            if excess > 0 and (supply := totals[flows].sum()) > 0:
                stage[..., flows] *= max(1 - excess / supply, 0)
        taken = taken + weight * stage
    return taken


def solve_mixing(
    model: Model, population: object, initial: object, inputs: Inputs, dt: float, method: Method
) -> Solution:
    refuse_stays(model, "differential equations")
    (mixture, people), calendar, days = (
        _start(model, population, initial),
        inputs.calendar,
        inputs.calendar.days,
    )
    stages, stable = METHODS[_checks.choice("method", method, METHODS)]
    dt = min(_checks.number("dt", dt, 0, above=True), 1)
    times, count = step_times(days, dt, np.arange(days + 0.0)), len(model.states)
    _resources.require_memory(
        16.0
        * (days * people.size + (len(times) + days * mixture.parts) * (count + len(model.flows))),
        "the solution",
        "use fewer days, groups or regions",
    )
    plan, change = inputs.plan(model, mixture), tables(model).change.astype(float)
    warn_of_unused(inputs.interventions, calendar)
    campaigns = (one for one in inputs.interventions if isinstance(one, Vaccination | Importation))
    movers = [_Mover(one, model, mixture, calendar) for one in campaigns]
    too_long = InputError(f"dt={dt:.6g} is too large for these rates; try dt={dt / 4:.6g}")
    if ((change[len(model.infections) :].T < 0) @ plan.rates_by_group).max() * dt > stable:
        raise too_long

    outputs, by_day = (
        np.zeros((len(times), count + len(change))),
        np.empty((days + 1, *people.shape)),
    )
    daily = {"region": np.zeros((days, len(people), len(change)))}
    daily["group"] = np.zeros((days, people.shape[1], len(change)))
    outputs[0, :count], by_day[0] = people.sum(axis=(0, 1)), people
    midnights, floor = (
        np.searchsorted(times, np.arange(days + 1)),
        -_ROUNDING * mixture.sizes[..., None],
    )
    one_step = partial(_step, change, _gates(model), stages)
    for day in range(days):
        for mover in movers:
            mover.move(people, day)
        flow_rates = _flow_rates(model, mixture, plan, day)
        today = np.zeros((*people.shape[:2], len(change)))
        for step in range(midnights[day] + 1, midnights[day + 1] + 1):
            with np.errstate(over="ignore", invalid="ignore"):
                taken = one_step(flow_rates, people, times[step] - times[step - 1])
                people, today = people + taken @ change, today + taken
            if not (people >= floor).all():
                raise too_long
            outputs[step, :count], outputs[step, count:] = (
                people.sum(axis=(0, 1)),
                taken.sum(axis=(0, 1)),
            )
        by_day[day + 1] = people
        daily["region"][day], daily["group"][day] = np.sum(today, axis=1), np.sum(today, axis=0)
    for mover in movers:
        if mover.tried and not mover.reached:
            warn(f"'{mover.order}' reached nobody")
    return MixingSolution(model, times, outputs.T, (), mixture, plan, by_day, daily)
