"""One entry to both stochastic engines."""

import datetime as dt
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _checks, _keys, _resources
from epirisk._errors import InputError
from epirisk.interventions._base import Intervention, listed
from epirisk.models import Model
from epirisk.populations import _calendar
from epirisk.populations._base import Population
from epirisk.populations._lattice import Lattice
from epirisk.simulation import _initial
from epirisk.simulation._conduct import conduct
from epirisk.simulation._engine import Engine
from epirisk.simulation._on_lattice import simulate_lattice
from epirisk.simulation._plan import MAX_DAYS, make_plan, steps_for
from epirisk.simulation._run import Run

# Replicates go to the kernel in groups that start with about this many people placed.
_GROUP_PEOPLE = 2_000_000


def simulate(
    model: Model,
    population: Population | Lattice,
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
    frames: bool = False,
    rng: _checks.Rng = None,
    threads: int | None = None,
) -> Run:
    """Simulate every person of a population. Counts are of simulated people.

    Args:
        model: The disease.
        population: A :class:`Network`, a :class:`Metropolis` or a :class:`Lattice`.
        beta: β, infections per contact per day, at least 0: one number, one for each day, or a
            mapping from each region to either. A person is infected at their own region's β.
        days: How long to run, up to 1,000,000.
        initial: For each state, a number of people to pick at random in each replicate, a list
            of people, or a mapping from regions to numbers. The rest start in the first state.
        replicates: Independent runs. Replicate i is the same however many there are.
        rates: New rates for named transitions: one number, or one for each day.
        commuting: In a city, the share of commuters who go to work, 0 to 1, constant or daily.
        interventions: Objects from :mod:`epirisk.interventions`.
        start_date: The date of day 1. Without it, day 1 is a Monday and dates cannot be used.
        steps_per_day: 1/τ; by default 1, or 2 in a city. More steps allow higher rates.
        frames: On a lattice, whether to keep every day's grid.
        rng: The seed, or a NumPy generator.
        threads: By default every core. Results do not depend on it.
    """
    _checks.instance("model", model, Model)
    days = _checks.integer("days", days, 0, MAX_DAYS)
    replicates = _checks.integer("replicates", replicates, 1, 2**31 - 1)
    seed, threads = _checks.seed(rng), _resources.thread_count(threads)
    policies, first_date = listed(interventions), _calendar.date("start_date", start_date)
    frames = _checks.choice("frames", np.asarray(frames).tolist(), (False, True))
    if not isinstance(population, Population | Lattice):
        raise InputError(
            "population must be a Network, a Metropolis or a Lattice, "
            f"not {type(population).__name__}"
        )
    regions = ("all",) if isinstance(population, Lattice) else population._region_names
    _resources.require_memory(
        24 * replicates * (days + 1) * len(regions) * (len(model.flows) + len(model.states)),
        f"the result of {replicates:,} replicates of {days:,} days",
        "run fewer at a time",
    )
    if isinstance(population, Lattice):
        if commuting is not None:
            raise InputError("commuting applies only to a Metropolis")
        calendar, steps = _calendar.Calendar(days, 1, first_date), steps_for(1, steps_per_day)
        settings = beta, rates, policies, initial, steps, replicates, frames, seed, threads
        return simulate_lattice(model, population, calendar, *settings)
    if frames:
        raise InputError("frames applies only to a Lattice")
    steps = steps_for(population._day_parts, steps_per_day)
    plan = make_plan(model, population, days, beta, rates, commuting, first_date=first_date)
    wanted = _initial.placements(model, population, initial)

    engine = Engine(model, population, steps, threads)
    keys = _keys.derive(seed, _keys.Use.RUN, np.arange(replicates))
    group = max(threads, _GROUP_PEOPLE // (sum(one.size for one in wanted) + 100))
    scale, parts = getattr(population, "scale", 1.0), []
    for some in np.split(keys, range(group, replicates, group)):
        batch, counts, _ = _initial.place(engine, wanted, some)
        parts.append(
            conduct(
                engine,
                batch,
                counts,
                some,
                plan,
                policies,
                first_day=1,
                first_date=first_date,
                scale=scale,
            )
        )
    moved = [part.moved for part in parts if part.moved is not None]
    return Run(
        model,
        seed,
        regions,
        np.concatenate([part.start for part in parts]),
        np.concatenate([part.flows for part in parts]),
        start_date=first_date,
        interventions=policies,
        _moved=np.concatenate(moved) if moved else None,
        _acted=np.concatenate([part.acted for part in parts]),
    )
