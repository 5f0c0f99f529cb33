"""What is particular to counts: running totals, weekly totals and downward corrections."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk._errors import warn
from epirisk.data._words import option

CORRECTIONS = ("keep", "backdate", "zero", "missing")
WEEKLY = ("ending", "starting")

# Early in an outbreak daily counts can rise for days without a fall, but hardly for many weeks.
RISES_TO_DOUBT, RISES_TO_REFUSE = 9, 45

CUMULATIVE_ADVICE = (
    f"pass {option('cumulative', True)} to take differences, or {option('cumulative', False)} "
    "if these are new cases"
)
WEEKLY_ADVICE = (
    f"pass {option('weekly', 'ending')} or {option('weekly', 'starting')} if they are totals of "
    f"the weeks that end or start on those dates, or {option('weekly', 'no')} if each is one day's"
)
CORRECTION_ADVICE = (
    f"pass {option('corrections', 'backdate')} to take it off the days before, or 'zero' or "
    "'missing' to replace it"
)


def day_name(series: "pd.Series[float]", position: int) -> str:
    """Name a day of a series by its date, or by its number if it has no dates."""
    label = series.index[position]
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"day {label}"


def cumulative_evidence(values: Floats) -> int:
    """Return how often the values rise if, small corrections apart, they never fall; else 0."""
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    rises, falls = steps[steps > 0], steps[steps < 0]
    if len(falls) > len(rises) / 20 or -falls.sum() > 0.1 * rises.sum() or (known < 0).any():
        return 0
    return len(rises)


def surely_cumulative(values: Floats) -> bool:
    """Say whether counts that a user passed as new cases climb from near 0 as running totals do."""
    known = values[~np.isnan(values)]
    return cumulative_evidence(values) >= 2 * RISES_TO_DOUBT and 50 * known[0] < known[-1]


def spacing(values: Floats) -> str | None:
    """Return "week" or "month" if values come only that often; days between may be 0 or NaN."""
    known, filled = np.flatnonzero(~np.isnan(values)), np.flatnonzero(np.nan_to_num(values))
    for days, least in ((known, 3), (filled, 6)):
        gaps = np.diff(days)
        if len(days) >= least and gaps.min() >= 5 and np.mean(gaps % 7 == 0) >= 0.75:
            return "week" if gaps.min() <= 7 else "month"
    return "month" if len(known) >= 3 and np.diff(known).min() >= 14 else None


def is_daily(series: "pd.Series[float]") -> bool:
    """Say whether most days have a value."""
    return 2 * series.count() > len(series)


def warn_of_weekly_tail(series: "pd.Series[float]", place: Callable[[str], str]) -> None:
    """Say so if a daily series ends in weekly totals, as many did when reporting wound down."""
    if spacing(np.asarray(series.iloc[-56:], float)) == "week":
        day = day_name(series, -1)
        warn(
            f"{place(day)}: in the weeks up to {day}, {series.name!r} has counts on one day a "
            f"week; read that part on its own with start and end, and {WEEKLY_ADVICE}"
        )


def differences(series: "pd.Series[float]", period: int) -> "pd.Series[float]":
    """Turn running totals into new cases. What came before the first total is unknown."""
    new = series.diff(period)
    if series.iloc[0] == 0:
        new.iloc[0] = 0
    return new


def warn_of_unplaced(
    totals: "pd.Series[float]", new: "pd.Series[float]", place: Callable[[str], str]
) -> None:
    """Say so if a running total rose across a gap, as no day can be given those cases."""
    jumps = totals.dropna().diff().reindex(new.index).where(new.isna()).fillna(0).to_numpy()
    if jumps.any():
        day = day_name(new, int(np.argmax(jumps != 0)))
        warn(
            f"{place(day)}: the running total has a gap before {day}; the {jumps.sum():,.10g} "
            "cases added across gaps belong to no known day, so those days are missing"
        )


def corrected(values: Floats, how: str) -> Floats:
    """Deal with negative counts."""
    if how == "backdate":
        # No running total may exceed a later one, so the latest days give their cases back.
        totals = np.maximum(np.minimum.accumulate(np.nancumsum(values)[::-1])[::-1], 0)
        return np.where(np.isnan(values), np.nan, np.diff(totals, prepend=0))
    return values if how == "keep" else np.where(values < 0, 0 if how == "zero" else np.nan, values)
