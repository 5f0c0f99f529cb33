"""Joins new days to a fit's data, and works out how much of the fit still holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epirisk._errors import InputError
from epirisk.inference import _inputs, _point, _seeding
from epirisk.inference._outcome import Outcome
from epirisk.inference._problem import Problem


def extended(problem: Problem, cases: object, commuting: object) -> tuple[Problem, list[str]]:
    """Return the problem with more days. Dated counts replace those of the same date."""
    new, period = _inputs.read_cases(cases, problem.population._region_names)
    dated = _inputs.first_date(new.index) is not None
    if period != problem.settings.period or new.shape[1] != problem.cases.shape[1]:
        raise InputError(
            "the new cases must be like the fit's: daily or weekly, whole or by region"
        )
    if dated and problem.first_date is None:
        raise InputError("the fit has no dates, so give the new days as plain values")
    old = pd.DataFrame(problem.cases, problem.index(0, problem.days))
    if not dated:
        new.index = problem.index(problem.days + new.index[0], len(new))
    if new.index[-1] < old.index[0]:
        raise InputError(f"the new cases end before the fit starts, on {problem.day_name(0)}")
    table = new.loc[old.index[0] :].combine_first(old)
    days = problem.index(
        0,
        (table.index[-1] - table.index[0]).days + 1 if problem.first_date else table.index[-1] + 1,
    )
    if (
        period > 1
        and (np.diff(np.flatnonzero(table.reindex(days).notna().any(axis=1))) < period).any()
    ):
        raise InputError("the new weeks overlap the fit's weeks")

    ratios, notes = problem.commuting, list[str]()
    if (commuting is None) != (ratios is None) and len(days) > problem.days:
        raise InputError("give commuting for the new days if, and only if, the fit used it")
    if ratios is not None and len(days) > problem.days:
        later, notes = _inputs.read_commuting(commuting, days[problem.days :])
        ratios = np.concatenate([ratios, later])
    return replace(problem, cases=table.reindex(days).to_numpy(float), commuting=ratios), notes


def still_valid(old: Problem, outcome: Outcome, new: Problem) -> Outcome | None:
    """Return the outcome, settled only as far as a fit of all the new data would agree."""
    same = np.isclose(old.target, new.target[: old.days], rtol=0, atol=0, equal_nan=True).all(
        axis=1
    )
    changed = old.days if same.all() else int(same.argmin())
    if changed < _seeding.SEED_DAYS:
        return None
    if same.all():
        return outcome
    if old.settings.filtering:
        return None  # The particles of that day are gone.
    return replace(outcome, settled=int((_point.window_ends(old) <= changed).sum()))
