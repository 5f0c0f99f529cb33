"""From users' ``beta`` or ``r0`` to a plan, and to the steps a day that it takes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from epirisk._checks import Floats
from epirisk.engines import (
    Effect,
    Plan,
    Setting,
    beta_for,
    default_steps,
    steps_for,
    wanted_steps,
    whole_steps,
)
from epirisk.interventions import Intervention, at_its_strongest
from epirisk.models import Model
from epirisk.populations import Calendar, Lattice, Mixture, Structure

# The step stays as it is without interventions, which keeps runs with and without them paired,
# unless they speed the model up by more than this.
_TOLERATED = 1.25


def _strongest_day(plan: Plan) -> Plan:
    def largest(values: Floats) -> Floats:
        return np.asarray(values.max(axis=0, keepdims=True, initial=0))

    day = Plan(
        np.full((1, 1, 1), plan.beta.max(initial=0)),
        plan.rates,
        np.ones((1, plan.layer_weights.shape[1])),
        np.ones(1),
    )
    return day.with_group_rates(largest(plan.rates_by_group))


def _automatic_steps(
    model: Model, structure: Structure, plan: Plan, interventions: Iterable[Intervention]
) -> int:
    if not isinstance(structure, Mixture) and model.dispersion is None:
        return structure.day_parts
    plain = raised = _strongest_day(plan)
    for one in interventions:
        if isinstance(one, Setting):
            effect = Effect(at_its_strongest(one), Calendar(1), model, structure)
            raised = effect.applied(raised, only_upwards=True)
    beta = raised.beta.max() * raised.layer_weights.max() * raised.largest_exposure.max()
    if not isinstance(structure, Mixture):
        return default_steps(model, structure, beta)
    usual = wanted_steps(model, structure, plain.beta.max(), plain.rates_by_group[0])
    most = (
        usual if raised is plain else wanted_steps(model, structure, beta, raised.rates_by_group[0])
    )
    return whole_steps(usual if most <= _TOLERATED * max(usual, 1) else most)


def settled(
    model: Model,
    structure: Structure,
    plan: Plan,
    is_r0: bool,
    steps_per_day: int | None,
    interventions: Iterable[Intervention],
    lattice: Lattice | None = None,
) -> tuple[Plan, int]:
    """Return the plan, with β in place of R0 if that is what it holds, and its steps a day."""
    steps = None if steps_per_day is None else steps_for(structure.day_parts, steps_per_day)
    if is_r0 and plan.days:
        rates = np.broadcast_to(
            plan.rates_by_group[0], (len(model.transitions), len(structure.groups))
        )
        beta, steps = beta_for(model, lattice or structure, rates, plan.beta, steps)
        plan = replace(plan, beta=beta)
    if steps is None:
        steps = 1 if lattice else _automatic_steps(model, structure, plan, interventions)
    return plan, steps
