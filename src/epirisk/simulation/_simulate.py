"""One entry to both stochastic engines."""

import datetime as dt
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _checks, _resources, _workers
from epirisk._errors import InputError, warn
from epirisk.engines import MAX_DAYS, make_plan, placements, require_room, steps_for
from epirisk.interventions import Intervention, listed
from epirisk.models import Model
from epirisk.populations import (
    AnyPopulation,
    Calendar,
    Lattice,
    checked_population,
    optional_date,
    structure_of,
)
from epirisk.simulation._effects import dated_days
from epirisk.simulation._on_lattice import simulate_lattice
from epirisk.simulation._replicates import Job
from epirisk.simulation._run import Run


def simulate(
    model: Model,
    population: AnyPopulation | Lattice,
    *,
    beta: ArrayLike | Mapping[str, ArrayLike],
    days: int,
    initial: Mapping[str, object],
    replicates: int = 1,
    rates: Mapping[str, ArrayLike] | None = None,
    commuting: ArrayLike | None = None,
    interventions: Intervention | Iterable[Intervention] = (),
    start_date: str | dt.date | None = None,
    steps_per_day: int | None = None,
    record: bool | Literal["risk"] = False,
    frames: bool = False,
    rng: _checks.Rng = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Run:
    """Simulate every person of a population. Counts are of simulated people.

    Args:
        model: The disease.
        population: A :class:`Network`, a :class:`Metropolis` or a :class:`Lattice`.
        beta: β, infections per contact per day, at least 0: one number, one for each day, or a
            mapping from each region to either. A person is infected at their own region's β.
        days: How long to run, up to 1,000,000.
        initial: For each state, a number of simulated people to pick at random in each replicate,
            a list of people, or a mapping from regions to numbers. The rest start in the first
            state.
        replicates: Independent runs. Replicate i is the same however many there are.
        rates: New rates for named transitions: one number, or one for each day.
        commuting: In a city, the share of commuters who go to work, 0 to 1, constant or daily.
        interventions: Objects from :mod:`epirisk.interventions`.
        start_date: The date of day 1. Daily values that have dates are then matched by date.
            Without it, day 1 is a Monday and interventions cannot use dates.
        steps_per_day: 1/τ; by default 1, 2 in a city, or a network's frames a day. More steps
            allow higher rates.
        record: True to keep every change of state, for :attr:`Run.history` and what follows from
            it; ``"risk"`` to keep only :attr:`Run.risk`. Neither changes the outcome.
        frames: On a lattice, whether to keep every day's grid.
        rng: The seed, or a NumPy generator.
        threads: By default every core, or one for each task of an executor. Results do not depend
            on it.
        executor: Any ``concurrent.futures`` executor, over which the replicates are spread.
    """
    _checks.instance("model", model, Model)
    days = _checks.integer("days", days, 0, MAX_DAYS)
    replicates = _checks.integer("replicates", replicates, 1, 2**31 - 1)
    seed = _checks.seed(rng)
    cores = _resources.thread_count(1 if threads is None and executor is not None else threads)
    policies, first_date = listed(interventions), optional_date("start_date", start_date)
    frames = _checks.flag("frames", frames)
    kept: Any = _checks.choice("record", np.asarray(record).tolist(), (False, True, "risk"))
    calendar = Calendar(days, 1, first_date)
    beta, rates = calendar.aligned("beta", beta), calendar.aligned("the rate", rates)
    commuting = calendar.aligned("commuting", commuting)
    for one in policies:
        if days and not dated_days(one, calendar).any():
            warn(f"'{one}' applies on none of the {days:,} days simulated")
    if isinstance(population, Lattice):
        unusable = {"commuting": commuting, "record": kept or None}
        for name, value in unusable.items():
            if value is not None:
                raise InputError(f"{name} does not apply to a Lattice")
        require_room(model, 1, replicates, days)
        return simulate_lattice(
            model,
            population,
            calendar,
            beta=beta,
            rates=rates,
            interventions=policies,
            initial=initial,
            steps_per_day=steps_for(1, steps_per_day),
            replicates=replicates,
            frames=frames,
            seed=seed,
            threads=cores,
            executor=executor,
        )
    structure = structure_of(checked_population(population, "a Network, a Metropolis or a Lattice"))
    if frames:
        raise InputError("frames applies only to a Lattice")
    require_room(model, len(structure.regions), replicates, days)
    steps = steps_for(structure.day_parts, steps_per_day)
    plan = make_plan(model, structure, days, beta, rates, commuting, first_date=first_date)
    wanted = placements(model, structure, initial)
    job = Job(model, structure, steps, plan, wanted, policies, first_date, kept, seed, cores)
    tasks = _workers.shares(replicates, executor)
    return job.result(_workers.run_all(job.perform, tasks, executor))
