"""Reasons to doubt a fit, in plain words."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from epirisk._checks import Floats
from epirisk.data import surely_cumulative
from epirisk.inference._measures import week_sums
from epirisk.inference._problem import Problem
from epirisk.inference._root_finding import BISECTION_WIDTH

POOR_ERROR = 0.15
# Chance alone takes beta to a bound for a day or two when cases are few.
_DAYS_AT_TOP, _DAYS_AT_ZERO = 3, 7
_CASES_A_WEEK = 10
_MANY_IMPORTS = 0.1
_FEW_PARTICLES, _FEW_SHARE = 5, 0.01


def _longest_spell(flags: NDArray[np.bool_]) -> list[int]:
    spells = (list(days) for hit, days in groupby(range(len(flags)), flags.__getitem__) if hit)
    return max(spells, key=len, default=[])


def about_cases(problem: Problem) -> list[str]:
    if not any(map(surely_cumulative, problem.cases.T)):
        return []
    return [
        "The cases hardly ever fall, as if they were running totals. If they are, take their "
        "differences with read_series(cases, cumulative=True)."
    ]


def about_error(problem: Problem, error: float) -> list[str]:
    if not error > POOR_ERROR:
        return []
    advice = "Check the size of the population, the model's rates and the counts."
    if np.nanmean(problem.target) < 10:
        advice = "With so few simulated cases a day, chance alone explains much of this."
    return [f"The fit is poor: it misses the 7-day mean of the cases by {error:.0%}. {advice}"]


def about_bounds(problem: Problem, beta: Floats) -> list[str]:
    """``beta`` is [day, series]."""
    most = problem.settings.max_beta
    margin = 1e-6 * most
    if problem.settings.method == "bisection":
        margin = BISECTION_WIDTH * most * (1 + (problem.settings.comparison == "paper"))
    reporting = week_sums(np.nan_to_num(problem.target), 0) >= _CASES_A_WEEK
    bounds = (
        ((beta >= most - margin).T, _DAYS_AT_TOP, f"upper bound of {most:g}", "rise"),
        (((beta <= margin) & reporting).T, _DAYS_AT_ZERO, "lower bound", "fall"),
    )
    notes = []
    for flags, enough, bound, direction in bounds:
        spell = max(map(_longest_spell, flags), key=len)
        if len(spell) >= enough:
            notes.append(
                f"Beta sits at its {bound} for {len(spell)} days from "
                f"{problem.timeline.day_name(spell[0])}: cases {direction} faster than "
                "this model and population allow."
            )
    return notes


def about_imports(imported: float, infections: float) -> list[str]:
    if imported <= _MANY_IMPORTS * (imported + infections):
        return []
    return [
        f"{imported / (imported + infections):.0%} of infections were imported to keep the "
        "outbreak alive, so beta and the reproduction number understate transmission."
    ]


def about_particles(problem: Problem, ess: Floats) -> list[str]:
    collapsed = np.flatnonzero(ess < max(_FEW_PARTICLES, _FEW_SHARE * problem.settings.particles))
    if not problem.settings.filtering or not len(collapsed):
        return []
    return [
        f"The particles collapsed on {len(collapsed):,} of {problem.days:,} days, first on "
        f"{problem.timeline.day_name(collapsed[0])}, to an effective sample size as low as "
        f"{ess.min():.1f}. Bands near those days are too narrow; use more particles or a higher "
        "volatility."
    ]
