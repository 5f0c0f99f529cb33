"""How many infections a fit starts with, and how many it imports so as not to die out."""

import numpy as np

from epirisk._checks import Counts, Floats
from epirisk.inference._problem import Problem
from epirisk.observation import WEEK, Reporting

SEED_DAYS = 2 * WEEK  # The days of counts that the seeds depend on.
# Imports only keep a few people infected. Beyond that, explaining the cases is beta's job.
_FLOOR_SHARE, _FLOOR_PEOPLE = 0.25, 10
_LONGEST_STAY = 30


def _level(window: Floats) -> Floats:
    """Return each series' mean count; 0 where it has none."""
    seen = ~np.isnan(window)
    return np.asarray(np.where(seen, window, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1))


def _steady(problem: Problem, level: Floats) -> Floats:
    """Return the [series, state] carriers who would produce this count every day."""
    disease = problem.disease
    stays = np.minimum(disease.days, _LONGEST_STAY)
    paper = problem.settings.comparison == "paper"
    per_infection = stays @ problem.compared_states if paper else disease.reported
    return np.outer(level / per_infection, stays * disease.carrying)


def first_level(problem: Problem) -> Floats:
    """Return the [series] daily count at the start: the first week's, less its growth."""
    first, second = problem.target[:WEEK], problem.target[WEEK:SEED_DAYS]
    level = _level(first)
    if len(second) < WEEK:
        return level
    # Only the same weekdays are compared, and a few added cases keep chance from passing as growth.
    ratio = (_level(second + 0 * first) + 2) / (_level(first + 0 * second) + 2)
    return np.asarray(level / np.sqrt(np.clip(ratio, 1 / 4, 4)))


def seeds(problem: Problem, factors: Floats) -> Counts:
    """Return [particle, series, state] people: what the first counts need, times the factors."""
    steady = _steady(problem, first_level(problem)) * factors[..., None] * (problem.initial is None)
    # Rounding the running total up keeps the sum, and never rounds an outbreak away.
    return np.diff(np.ceil(np.cumsum(steady, axis=-1) - 1e-9), prepend=0).astype(np.int64)


def imports(problem: Problem, counts: Counts, window: Floats) -> Counts:
    """Return the [run, series] infections to import, given [run, region, state] counts."""
    infected = problem.by_series(counts @ problem.disease.infected.astype(np.int64))
    if not problem.settings.imports or infected.min() >= _FLOOR_PEOPLE:
        return np.zeros_like(infected)
    floor = _FLOOR_SHARE * (_steady(problem, _level(window)) @ problem.disease.infected)
    wanted = np.ceil(np.minimum(floor, _FLOOR_PEOPLE)).astype(np.int64)
    return np.asarray(np.maximum(wanted - infected, 0))


def reporting_of(problem: Problem) -> Reporting:
    """An outbreak that was seeded as if it had been steady was being reported already."""
    settings, sizes = problem.settings, problem.structure.region_sizes
    level = first_level(problem) * (problem.initial is None)
    return Reporting(
        settings.reporting / problem.scale, settings.delay, settings.period, level, sizes
    )
