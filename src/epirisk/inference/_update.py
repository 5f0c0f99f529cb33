"""Joins new days to a fit's data, and works out how much of the fit still holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.data import as_series, has_dates
from epirisk.inference import _point_fit, _seeding
from epirisk.inference._commuting import read_commuting
from epirisk.inference._estimates import Estimates
from epirisk.inference._problem import MAX_DAYS, Problem
from epirisk.observation import first_date, read_cases


def _refuse_repeats(problem: Problem, new: pd.DataFrame) -> None:
    """Values without days follow the fit's last, so giving its counts again would double them."""
    again, known = new.to_numpy()[: problem.days], ~np.isnan(problem.cases)
    telling = len(again) == problem.days and np.ptp(problem.cases[known]) > 0
    if telling and (again == problem.cases)[known].mean() > 0.75:
        raise InputError(
            "the new cases begin with the fit's own; give only the new days, or a Series whose "
            "dates or day numbers say where they belong"
        )


def _cases(problem: Problem, cases: object) -> pd.DataFrame:
    """Return the old and the new counts together, on consecutive days."""
    new, period, _, numbered = read_cases(cases, problem.structure.regions)
    dated = first_date(new.index) is not None
    if period != problem.settings.period or new.shape[1] != problem.cases.shape[1]:
        raise InputError(
            "the new cases must be like the fit's: daily or weekly, whole or by region"
        )
    if dated and problem.timeline.first_date is None:
        raise InputError("the fit has no dates, so give the new days as plain values")
    old = pd.DataFrame(problem.cases, problem.timeline.index(0, problem.days))
    # A short Series numbered from 0 is only a list of the new days.
    if not dated and not (
        numbered and not problem.timeline.first_date and new.index[-1] >= old.index[-1]
    ):
        if numbered and not problem.timeline.first_date and new.index[0] > 0:
            raise InputError(
                f"numbered days must run to {problem.timeline.day_name(problem.days - 1)} or later"
            )
        _refuse_repeats(problem, new)
        new.index = problem.timeline.index(problem.days + min(new.index[0], 0), len(new))
    if new.index[-1] < old.index[0]:
        raise InputError(
            f"the new cases end before the fit starts, on {problem.timeline.day_name(0)}"
        )
    table = new.loc[old.index[0] :].combine_first(old)
    span = table.index[-1] - table.index[0]
    days = _checks.integer("the number of days", getattr(span, "days", span) + 1, 1, MAX_DAYS)
    table = table.reindex(problem.timeline.index(0, days))
    if (np.diff(np.flatnonzero(table.notna().any(axis=1))) < period).any():
        raise InputError("the new weeks overlap the fit's weeks")
    return table


def _commuting(problem: Problem, days: int, given: object) -> tuple[Floats | None, list[str]]:
    """Return the ratio on all the days. Dated ratios replace those of the same date."""
    old = problem.commuting
    if old is None:
        if given is not None:
            raise InputError("the fit was made without commuting, so an update cannot have any")
        return None, []
    if given is None and days > problem.days and np.ptp(old) > 0:
        raise InputError("the fit's commuting changes from day to day; give it for the new days")
    if problem.timeline.first_date and has_dates(given):
        earlier = pd.Series(old, problem.timeline.index(0, problem.days))
        revised = as_series("commuting", given, counts=False).combine_first(earlier)
        old, _ = read_commuting(revised, earlier.index)
    if days == problem.days:
        return old, []
    new_days = problem.timeline.index(problem.days, days - problem.days)
    later, notes = read_commuting(old[-1] if given is None else given, new_days)
    return np.concatenate([old, later]), notes


def extended(problem: Problem, cases: object, commuting: object) -> tuple[Problem, list[str]]:
    """Return the problem with more days, or with revised ones, and notes on what was filled in."""
    table = _cases(problem, cases)
    ratios, notes = _commuting(problem, len(table), commuting)
    return replace(problem, cases=table.to_numpy(float), commuting=ratios), notes


def still_valid(old: Problem, estimates: Estimates, new: Problem) -> Estimates | None:
    """Return the estimates, settled only as far as a fit of all the new data would agree."""
    same = np.isclose(old.target, new.target[: old.days], rtol=0, atol=0, equal_nan=True)
    same = same.all(axis=1) & (old.plan.commuting == new.plan.commuting[: old.days])
    changed = old.days if same.all() else int(same.argmin())
    if changed < _seeding.SEED_DAYS:
        return None
    if same.all():
        return estimates
    if old.settings.filtering:
        return None  # The particles of that day are gone.
    return replace(estimates, settled=int((_point_fit.window_ends(old) <= changed).sum()))
