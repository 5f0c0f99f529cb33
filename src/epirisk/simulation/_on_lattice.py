"""Prepares a simulation for the automaton."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from epirisk._errors import InputError
from epirisk.interventions import Intervention, Rate, Transmission
from epirisk.models import Model
from epirisk.models._tables import check_probabilities, daily_rates, refuse_stays
from epirisk.populations._calendar import Calendar
from epirisk.populations._lattice import Lattice
from epirisk.simulation._automaton import run_lattice
from epirisk.simulation._automaton_run import LatticeRun
from epirisk.simulation._effects import Effect, dated_days
from epirisk.simulation._initial import check_states
from epirisk.simulation._plan import Plan, daily_beta


def simulate_lattice(
    model: Model,
    lattice: Lattice,
    calendar: Calendar,
    beta: object,
    rates: Mapping[str, ArrayLike] | None,
    interventions: tuple[Intervention, ...],
    initial: object,
    steps: int,
    replicates: int,
    frames: bool,
    seed: int,
    threads: int,
    executor: Executor | None,
) -> LatticeRun:
    refuse_stays(model, "a Lattice")
    days, regions = calendar.days, ("all",)
    ones = np.ones((days, 1))
    plan = Plan(daily_beta(beta, regions, days), daily_rates(model, rates, days), ones, ones[:, 0])
    acted = np.zeros((replicates, days, len(interventions)), np.int64)
    for i, one in enumerate(interventions):
        if not isinstance(one, Transmission | Rate) or one.when is not None:
            raise InputError(
                f"a Lattice takes only Transmission and Rate without a trigger, not '{one}'"
            )
        acted[:, :, i] = dated = dated_days(one, calendar)
        plan = Effect(one, dated, model, regions, (), False).applied(plan)
    check_probabilities(model, plan.rates, plan.beta.max(initial=0), steps)
    run = run_lattice(
        model,
        lattice,
        beta=plan.beta[0, :, 0],
        rates=plan.rates,
        steps_per_day=steps,
        initial=check_states(model, initial),
        replicates=replicates,
        frames=frames,
        seed=seed,
        threads=threads,
        executor=executor,
    )
    return replace(run, start_date=calendar.first_date, interventions=interventions, _acted=acted)
