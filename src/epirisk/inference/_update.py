"""Joins new days to a fit's data, and works out how much of the fit still holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Counts, Floats, Mask
from epirisk._errors import InputError
from epirisk.data import as_series, has_dates
from epirisk.inference import _random_walk, _trial_fit
from epirisk.inference._commuting import read_commuting
from epirisk.inference._estimates import Estimates
from epirisk.inference._implied import known_imports
from epirisk.inference._problem import MAX_DAYS, Problem, noise_ahead
from epirisk.inference._stream_arguments import first_stream
from epirisk.observation import first_date, has_streams, imported_cases, lined_up, read_cases


def _refuse_repeats(problem: Problem, new: pd.DataFrame) -> None:
    """Values without days follow the fit's last, so giving its counts again would double them."""
    again, known = new.to_numpy()[: problem.days], ~np.isnan(problem.cases)
    telling = len(again) == problem.days and np.ptp(problem.cases[known]) > 0
    if telling and (again == problem.cases)[known].mean() > 0.75:
        raise InputError(
            "the new cases begin with the fit's own; give only the new days, or a Series whose "
            "dates or day numbers say where they belong"
        )


def _cases(problem: Problem, cases: object) -> tuple[pd.DataFrame, Counts]:
    """Return the old and the new counts together, on consecutive days, and their spans."""
    new, spans, _, numbered, _ = read_cases(cases, problem.structure.regions)
    dated = first_date(new.index) is not None
    if new.shape[1] != problem.cases.shape[1]:
        raise InputError("the new cases must be like the fit's: whole or by region")
    if not dated and (spans == 1).all() and (problem.spans[~np.isnan(problem.cases)] > 1).all():
        raise InputError(
            "the fit's counts are totals over several days, but the new ones are plain values; "
            "give them with their dates, as read_series does"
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
    lengths = (
        pd.DataFrame(spans, new.index)
        .where(new.notna())
        .combine_first(pd.DataFrame(problem.spans, old.index))
    )
    spans = lengths.reindex(table.index).fillna(1).to_numpy(np.int64)
    for counts, own in zip(table.to_numpy().T, spans.T, strict=True):
        ends = np.flatnonzero(~np.isnan(counts))
        if (np.diff(ends, prepend=-1) < own[ends]).any():
            raise InputError("the new counts overlap the intervals of the fit's, such as its weeks")
    stale = old.iloc[problem.days - min(problem.completeness.days, problem.days) :].notna()
    if days > problem.days and (stale & new.reindex(stale.index).isna()).any(axis=None):
        raise InputError(
            "the fit's counts were incomplete from "
            f"{problem.timeline.day_name(problem.days - len(stale))}, "
            "so the new cases must give those days again, with their dates or numbers"
        )
    return table, spans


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


def _restreamed(
    problem: Problem, given: object, commuting: object, imports: object
) -> tuple[Problem, list[str]]:
    if not problem.streams:
        raise InputError("the fit is of a series of cases, so the new ones must be a series too")
    if imports is not None:
        raise InputError("a fit to streams takes no imports")
    streams, timeline, days = lined_up(given) if has_streams(given) else ((), problem.timeline, 0)
    same = [(one.name, one.subject, one.share, one.delay) for one in problem.streams]
    if (
        [(one.name, one.subject, one.share, one.delay) for one in streams] != same
        or timeline != problem.timeline
        or days < problem.days
    ):
        raise InputError(
            f"give the fit's streams again, whole and in order: {', '.join(problem.panel.names)}, "
            f"from {problem.timeline.day_name(0)}"
        )
    (counts, spans), (ratios, notes) = (
        first_stream(streams, days),
        _commuting(problem, days, commuting),
    )
    return replace(problem, streams=streams, cases=counts, spans=spans, commuting=ratios), notes


def extended(
    problem: Problem, cases: object, commuting: object, imports: object
) -> tuple[Problem, list[str]]:
    """Return the problem with more days, or with revised ones, and notes on what was filled in."""
    if problem.streams or has_streams(cases):
        return _restreamed(problem, cases, commuting, imports)
    table, spans = _cases(problem, cases)
    ratios, notes = _commuting(problem, len(table), commuting)
    imported = problem.imported_cases
    if imports is not None:
        imported = imported_cases(imports, problem.structure.regions, table, spans)
    elif imported is not None and len(table) > problem.days:
        raise InputError("the fit has imported cases; give imports for all the days, old and new")
    counts = table.to_numpy(float)
    return replace(
        problem, cases=counts, spans=spans, commuting=ratios, imported_cases=imported
    ), notes


def _same_days(old: Floats, new: Floats) -> Mask:
    same = np.isclose(old, new[: len(old)], rtol=0, atol=0, equal_nan=True)
    return np.asarray(same.reshape(len(old), -1).all(axis=1))


def still_valid(old: Problem, estimates: Estimates, new: Problem) -> Estimates | None:
    """Return the estimates, settled only as far as a fit of all the new data would agree."""
    settings = old.settings
    if not (settings.by_trials or settings.filtering) or not estimates.digested:
        return None
    pairs = [(old.plan.commuting, new.plan.commuting), (known_imports(old), known_imports(new))]
    if settings.filtering:
        seen = [vars(one.reports) | vars(noise_ahead(one)) for one in (old, new)]
        names = "counts", "spans", "complete", "slack", "cleaned", "weekday", "dispersion"
        pairs += [(seen[0][name], seen[1][name]) for name in names]
    else:
        pairs.append((old.target, new.target))
    same = np.all([_same_days(*pair) for pair in pairs], axis=0)
    changed, first = (
        old.days if same.all() else int(same.argmin()),
        max(old.seed_days, new.seed_days),
    )
    if changed < first or not _same_days(old.target[:first], new.target).all():
        return None
    if settings.filtering:
        settled = min(estimates.settled, changed - settings.look_ahead + 1)
        # A constant beta rests on every day.
        if settled < 1 or _random_walk.is_constant(old):
            return None
        return replace(estimates, settled=settled)
    ends = _trial_fit.window_ends(old, old.target)
    return replace(estimates, settled=int((ends <= changed).sum()))
