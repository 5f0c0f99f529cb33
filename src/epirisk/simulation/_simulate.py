"""One entry to both stochastic engines."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _checks, _keys, _resources
from epirisk._errors import InputError
from epirisk.models import Model
from epirisk.populations._base import Population
from epirisk.simulation import _initial
from epirisk.simulation._engine import Engine
from epirisk.simulation._plan import MAX_DAYS, make_plan, steps_for
from epirisk.simulation._run import Run

# Replicates go to the kernel in groups that start with about this many people placed.
_GROUP_PEOPLE = 2_000_000


def simulate(
    model: Model,
    population: Population,
    *,
    beta: ArrayLike | Mapping[str, ArrayLike],
    days: int,
    initial: Mapping[str, object],
    replicates: int = 1,
    rates: Mapping[str, ArrayLike] | None = None,
    commuting: ArrayLike | None = None,
    steps_per_day: int | None = None,
    rng: _checks.Rng = None,
    threads: int | None = None,
) -> Run:
    """Simulate every person of a population. Counts are of simulated people.

    Args:
        model: The disease.
        population: A :class:`Network` or a :class:`Metropolis`.
        beta: β, infections per contact per day, at least 0: one number, one for each day, or a
            mapping from each region to either. A person is infected at their own region's β.
        days: How long to run, up to 1,000,000.
        initial: For each state, a number of people to pick at random in each replicate, a list
            of people, or a mapping from regions to numbers. The rest start in the first state.
        replicates: Independent runs. Replicate i is the same however many there are.
        rates: New rates for named transitions: one number, or one for each day.
        commuting: In a city, the share of commuters who go to work, 0 to 1, constant or daily.
        steps_per_day: 1/τ; by default 1, or 2 in a city. More steps allow higher rates.
        rng: The seed, or a NumPy generator.
        threads: By default every core. Results do not depend on it.
    """
    _checks.instance("model", model, Model)
    days = _checks.integer("days", days, 0, MAX_DAYS)
    replicates = _checks.integer("replicates", replicates, 1, 2**31 - 1)
    seed, threads = _checks.seed(rng), _resources.thread_count(threads)
    if not isinstance(population, Population):
        raise InputError(
            f"population must be a Network or a Metropolis, not {type(population).__name__}"
        )
    cells = replicates * (days + 1) * len(population._region_names)
    _resources.require_memory(
        24 * cells * (len(model.flows) + len(model.states)),
        f"the result of {replicates:,} replicates of {days:,} days",
        "run fewer at a time",
    )
    steps = steps_for(population._day_parts, steps_per_day)
    plan = make_plan(model, population, days, beta, rates, commuting)
    plan.check(model, population, steps)
    wanted = _initial.placements(model, population, initial)

    engine = Engine(model, population, steps, threads)
    keys = _keys.derive(seed, _keys.Use.RUN, np.arange(replicates))
    group = max(threads, _GROUP_PEOPLE // (sum(one.size for one in wanted) + 100))
    starts, flows = [], []
    for first in range(0, replicates, group):
        batch, counts, _ = _initial.place(engine, wanted, keys[first : first + group])
        starts.append(counts)
        flows.append(engine.advance(batch, keys[first : first + group], plan, keep=False).flows)
    return Run(model, seed, population._region_names, np.concatenate(starts), np.concatenate(flows))
