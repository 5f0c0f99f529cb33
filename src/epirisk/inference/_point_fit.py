"""The point fit: one run of the whole population, steered day by day."""

import numpy as np

from epirisk._checks import Counts
from epirisk.engines import Engine
from epirisk.inference import _measures, _root_finding, _seeding
from epirisk.inference._estimates import AfterDay, Estimates
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._problem import Problem
from epirisk.inference._replay import (
    bring_in,
    join_traces,
    live_day,
    one_day,
    particle_keys,
    replay,
)
from epirisk.inference._trials import Trials

_ONLY = np.zeros(1, np.int64)


def window_ends(problem: Problem) -> Counts:
    """Return the day after each day's look-ahead. Beyond the data, the day is provisional.

    The first days of a window say little about beta, so it is stretched across a gap until its
    later days hold some counts.
    """
    ahead, days = problem.settings.look_ahead, np.arange(problem.days)
    seen = np.flatnonzero(~np.isnan(problem.target).all(axis=1))
    last_needed = np.searchsorted(seen, days + ahead // 2) + (ahead - ahead // 2 - 1) // 2
    ends = np.append(seen, problem.days)[np.minimum(last_needed, len(seen))] + 1
    return np.asarray(np.maximum(ends, days + ahead))


def run(
    problem: Problem, engine: Engine, earlier: Estimates | None, after_day: AfterDay
) -> Estimates:
    """Fit the days that follow those settled in earlier estimates."""
    settings, series = problem.settings, problem.cases.shape[1]
    settled = earlier.settled if earlier else 0
    seeds = _seeding.seeds(problem, np.ones((1, series)))
    genealogy = Genealogy.continuing(
        earlier.genealogy if earlier else None, settled, seeds, problem.days
    )
    cloud, traces = replay(problem, engine, genealogy, _ONLY, settled, settled)
    keys, ends = particle_keys(problem, 0, _ONLY), window_ends(problem)
    typical, trials = problem.critical_beta, Trials(problem, engine, keys)

    def so_far() -> Estimates:
        estimates = Estimates.blank(
            problem, genealogy, min(len(traces), int((ends <= problem.days).sum()))
        )
        estimates.means[: len(traces)] = _measures.measure(problem, join_traces(traces), 0)[0]
        return estimates

    for day in range(settled, problem.days):
        window = problem.target[day : day + settings.look_ahead]
        genealogy.imports[day] = _seeding.imports(problem, cloud.counts, window)
        cloud, imported = bring_in(problem, engine, cloud, day, genealogy.imports[day], keys)
        previous = genealogy.beta[day - 1, 0] if day else np.full(series, problem.first_beta)
        if not (cloud.counts @ problem.disease.infected).any():
            beta = np.zeros(series)
        elif ends[day] > problem.days and day > 0:
            beta = previous  # The last full look-ahead already matched these days.
        else:
            trials.aim(cloud, day, ends[day])
            if settings.method == "bisection":
                as_program = settings.comparison == "paper"
                beta = np.array([_root_finding.bisection(trials, settings.max_beta, as_program)])
            else:
                before = genealogy.beta[max(day - 2, 0), 0]
                spare = engine.threads > 1
                beta = _root_finding.search(
                    trials, previous, before, typical, settings.max_beta, spare
                )
        genealogy.beta[day, 0] = beta
        cloud, flows = live_day(problem, engine, cloud, day, genealogy.beta[day], keys)
        traces.append(one_day(genealogy.beta[day], imported, flows, cloud.counts))
        after_day(day + 1, so_far)
    return so_far()
