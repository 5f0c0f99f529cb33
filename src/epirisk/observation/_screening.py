"""Looks counts over for what reporting does to them, before any method sees them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from epirisk._checks import Counts, Floats, Indices, Mask
from epirisk.observation._completeness import Completeness
from epirisk.observation._pooling import pool, weekday_pattern
from epirisk.observation._reports import LONG, Reports
from epirisk.observation._timeline import WEEK

_UNLIKELY = 3.5  # Standard deviations.
_LEAST_MISS = 15  # Cases. A small outbreak's clusters are not wild.
_WORTH_A_NOTE = 2.5  # Times what the neighbours suggest, or that much less.
# The last counts look incomplete if so many, at most, fall short by so much in the logarithm.
_TAILS = {"daily": ((4, 0.3), (10, 1.0)), "longer": ((1, 0.45),)}
_NAMED = 4  # Dates in a note.


def _levels(counts: Floats, exposure: Floats, spans: Counts) -> Floats:
    """Return the logarithm of each count's daily rate, without its weekday's usual effect."""
    logs = np.log((counts + 0.5) / exposure)
    short = np.where(spans < LONG, logs, np.nan)
    week = pd.Series(short).rolling(WEEK, center=True, min_periods=4).median().to_numpy()
    return np.asarray(logs - weekday_pattern(short - week) * (spans < LONG))


def _spikes(levels: Floats, counts: Floats, daily: bool) -> Floats:
    """Return how far each level lies beyond those on both its sides, if that is no chance."""
    series, width = pd.Series(levels), 3 if daily else 1
    left = series.rolling(width, min_periods=1).median().shift()
    right = series[::-1].rolling(width, min_periods=1).median().shift()[::-1]
    # At the ends, the missing side is the trend carried on.
    left.iloc[0], right.iloc[-1] = 2 * levels[1] - levels[2], 2 * levels[-2] - levels[-3]
    beyond = np.array(levels - np.clip(levels, np.minimum(left, right), np.maximum(left, right)))
    beyond[0] = max(beyond[0], 0) if daily else beyond[0]  # An outbreak may begin abruptly.
    steps = series.diff().abs().rolling(29, center=True, min_periods=1).median().bfill()
    miss = (counts + 0.5) * -np.expm1(-beyond)
    # The second is a Poisson variance, at the logarithmic mean of the count and its neighbours.
    variance = np.maximum(steps**2, beyond / np.where(miss == 0, 1, miss))
    wild = (beyond**2 > _UNLIKELY**2 * variance) & (np.abs(miss) >= _LEAST_MISS)
    return np.where(wild, beyond, 0)


def _trend(base: Floats, ahead: int) -> tuple[Floats, float]:
    """Carry levels on, in a line or along a clear downward bend. Also returns their scatter."""
    days, found = np.arange(len(base) + ahead) - len(base) + 1.0, []
    for degree in (1, 2):
        terms = np.polyfit(days[: len(base)], base, degree)
        found.append((terms, ((base - np.polyval(terms, days[: len(base)])) ** 2).sum()))
    (line, straight), (curve, bent) = found
    if curve[0] < 0 and straight - bent > _UNLIKELY**2 * bent / (len(base) - 3):
        return np.polyval(curve, days[-ahead:]), float(np.sqrt(bent / (len(base) - 3)) * ahead)
    # A rise that merely stops is no sign of anything.
    return np.minimum(np.polyval(line, days[-ahead:]), np.polyval(line, ahead // 2)), float(
        np.sqrt(straight / (len(base) - 2))
    )


def _shortfall(levels: Floats, counts: Floats, daily: bool) -> Floats:
    """Return the last levels less their trend, if they fall away as late reports do; or none."""
    found = np.zeros(0)
    for tail, least in _TAILS["daily" if daily else "longer"]:
        base = levels[: max(len(levels) - tail, 0)][-14 if daily else -5 :]
        if len(base) < (tail + 3 if daily else 4):
            break
        trend, scatter = _trend(base, tail)
        short = levels[-tail:] - trend
        expected = (counts[-1] + 0.5) * np.exp(-short[-1])
        error = np.sqrt(max(scatter**2, 1 / expected) * (1.5 if daily else 2))
        # A real decline is steady in the logarithm, while missing reports fall ever faster.
        faster = tail < 3 or short[-1] < 1.5 * short[-1 - (tail + 1) // 2]
        if short[-1] < -max(least, _UNLIKELY * error) and faster:
            late = np.cumprod(short[::-1] < -0.05).sum()
            found = max(found, short[tail - late :], key=len)
    return found


def _listed(days: Indices, name: Callable[[int], str]) -> str:
    more = f" and {len(days) - _NAMED:,} more" if len(days) > _NAMED else ""
    return ", ".join(map(name, days[:_NAMED].tolist())) + more


def _notes(reports: Reports, late: Mask, name: Callable[[int], str]) -> list[str]:
    def days(flags: Mask) -> Indices:
        return np.flatnonzero(flags.any(axis=1))

    joined = reports.pooled & ~np.isnan(reports.by_day(reports.counts))
    ratio = np.abs(np.log((reports.counts + 0.5) / (reports.cleaned + 0.5)))
    off = "If they are as they should be, pass screening=False (--no-screening)."
    texts = {
        "{count} days were pooled, as a later count made up for unreported days: {days}. "
        + off: joined,
        "Zeros that look like unreported days are taken as missing: {days}. " + off: reports.pooled
        & ~joined,
        "Counts far from those around them carry little weight: {days}. " + off: (
            ratio > np.log(_WORTH_A_NOTE)
        )
        & ~late,
        "The last counts fall away as if late reports were still to come, so they carry little "
        "weight: {days}. Say what share is in after 0, 1, ... days, as in "
        "completeness=[0.1, 0.4, 0.8] (--completeness 0.1,0.4,0.8), or pass "
        "completeness=[1] (--completeness 1) if they are complete.": late,
    }
    return [
        text.format(count=f"{len(days(flags)):,}", days=_listed(days(flags), name))
        for text, flags in texts.items()
        if flags.any()
    ]


def screen(
    counts: Floats,
    spans: Counts,
    completeness: Completeness,
    screening: bool,
    day_name: Callable[[int], str],
) -> tuple[Reports, Sequence[str]]:
    """Return [day, series] counts as methods should see them, with notes on what was done."""
    share, doubt = completeness.by_day(len(counts))
    # With nothing in yet, a count says nothing.
    given = Reports.plain(counts, spans)
    complete = given.totals(np.broadcast_to(share[:, None], counts.shape)) / spans
    counts = np.where(complete > 0, counts, np.nan)
    spans = np.where(np.isnan(counts), 1, spans)
    complete = np.where(np.isnan(counts), 1, complete)
    slack, pooled = doubt[:, None] + np.zeros_like(counts), given.pooled.copy()
    cleaned, late = counts.copy(), pooled.copy()
    free = ~(given.of_count(given.spans) > 1) & (share == 1)[:, None]
    for i in range(counts.shape[1] * screening):
        counts[:, i], spans[:, i], pooled[:, i] = pool(counts[:, i], spans[:, i], free[:, i])
        cleaned[:, i] = counts[:, i]
        if len(days := np.flatnonzero(~np.isnan(counts[:, i]))) < 5:
            continue
        levels = _levels(counts[:, i], spans[:, i] * complete[:, i], spans[:, i])[days]
        seen, daily = counts[days, i], bool(np.median(spans[days, i]) < LONG)
        beyond = _spikes(levels, seen, daily)
        if not completeness.shares and len(short := _shortfall(levels, seen, daily)):
            beyond[-len(short) :], late[days[-len(short) :], i] = short, True
        cleaned[days, i] = np.where(beyond == 0, seen, (seen + 0.5) * np.exp(-beyond))
        # A wild count is made a miss of two standard deviations, and a late one of a half.
        miss = np.maximum(np.expm1(np.minimum(beyond, 50)), -beyond)
        slack[days, i] += (miss * np.where(late[days, i], 2, 0.5)) ** 2
    reports = Reports(counts, spans, complete, slack, cleaned, pooled)
    return reports, _notes(reports, late, day_name)
