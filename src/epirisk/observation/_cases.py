"""Users' case series, lined up by day."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Counts, Floats
from epirisk._errors import InputError
from epirisk.data import as_series, days_covered, first_number, is_date, read_series, to_cell
from epirisk.observation._completeness import is_releases, releases_of
from epirisk.observation._reports import LONGEST_SPAN, Reports

_MOST_MISSING_AT_END = 62  # Days.


class Cases(NamedTuple):
    table: pd.DataFrame  # A column a series, from the first day that a count covers to the last.
    spans: Counts  # [day, series]: the days that each count covers.
    name: str  # Of a single series, if it has one.
    numbered: bool  # Whether the user's own day numbers are its index.
    notes: list[str]


def first_date(index: "pd.Index[Any]") -> pd.Timestamp | None:
    return index[0] if isinstance(index, pd.DatetimeIndex) else None


def _by_region(what: str, cases: object, regions: tuple[str, ...]) -> dict[str, object] | None:
    """Return a series for each region, if that is what was given."""
    if isinstance(cases, pd.DataFrame):
        numeric = cases.select_dtypes("number")
        if len(regions) == 1 or numeric.shape[1] < 2:
            return None
        cases = {name: cases.drop(columns=numeric.columns.drop(name)) for name in numeric.columns}
    if not isinstance(cases, Mapping):
        return None
    if cases and all(is_date(to_cell(name)) for name in cases):
        raise InputError(f"{what} maps dates to counts; pass it as pandas.Series({what})")
    for name in cases:
        _checks.choice(f"each region in {what}", name, regions)
    if missing := [name for name in regions if name not in cases]:
        raise InputError(f"{what} has no series for the region {missing[0]!r}")
    return {f"{what} of {name!r}": cases[name] for name in regions}


def read_cases(cases: object, regions: tuple[str, ...], what: str = "cases") -> Cases:
    """Check one series, or one for each region."""
    if isinstance(cases, pd.DataFrame) and is_releases(cases):
        latest = releases_of(cases).iloc[-1].dropna().rename(None)
        cases = read_series(latest, counts=True, cumulative=False, weekly=_weekly(latest))
    given = _by_region(what, cases, regions) or {what: cases}
    series = [as_series(name, values, counts=True) for name, values in given.items()]
    if len({first_date(one.index) is None for one in series}) > 1:
        raise InputError("the regions' series must be all dated, or none")
    table = pd.concat(series, axis=1, sort=True, ignore_index=True)
    lengths = [pd.Series(days_covered(one), one.index) for one in series]
    spans = pd.concat(lengths, axis=1, sort=True, ignore_index=True)
    _checks.integer("the number of days in one count", spans.max().max(), 1, LONGEST_SPAN)
    name = "" if len(series) > 1 or series[0].name is None else str(series[0].name)

    dated, seen = first_date(table.index) is not None, table.dropna(how="all").index
    day: Any = pd.Timedelta(days=1) if dated else 1
    first = min(seen - (spans.loc[seen].max(axis=1).to_numpy(np.int64) - 1) * day)
    last, notes = table.index[-1], []
    if (missing := (last - seen[-1]) // day) > _MOST_MISSING_AT_END:
        last = seen[-1]
        notes = [f"The last {missing:,} days have no count, so the fit ends before them."]
    days = pd.date_range(first, last) if dated else pd.RangeIndex(min(0, first), last + 1)
    table, start = table.reindex(days), None if dated else first_number(given)
    if start is not None:
        table.index += _checks.integer("the first day's number", start, -(10**9), 10**9)
    return Cases(
        table, spans.reindex(days).fillna(1).to_numpy(np.int64), name, start is not None, notes
    )


def _weekly(series: "pd.Series[float]") -> Any:
    steps = series.index.to_series().diff().dropna()
    return "ending" if len(steps) and steps.min() == pd.Timedelta(weeks=1) else None


def imported_cases(
    given: object, regions: tuple[str, ...], cases: pd.DataFrame, spans: Counts
) -> Floats:
    """Return [day, series] imported cases, on the days of a table of all the cases."""
    table, own_spans, _, numbered, _ = read_cases(given, regions, "imports")
    if table.shape[1] != cases.shape[1]:
        raise InputError("imports must be like the cases: for the whole population, or by region")
    counts = table.to_numpy(float)
    daily = pd.DataFrame(Reports.plain(counts, own_spans).by_day(counts), table.index)
    if (first_date(table.index) is None) != (first_date(cases.index) is None) or (
        first_date(table.index) is None and not numbered
    ):
        if len(table) != len(cases):
            raise InputError(
                f"without dates on both series, imports needs one value for each of the "
                f"{len(cases):,} days of the cases, not {len(table):,}"
            )
        daily.index = cases.index
    imported = daily.reindex(cases.index).fillna(0).to_numpy()
    if counts.any() and not len(daily.index.intersection(cases.index)):
        raise InputError("imports has no day in common with the cases")
    if (
        Reports.plain(cases.to_numpy(float), spans).totals(imported) * ~cases.isna().to_numpy()
    ).sum() > np.nansum(cases):
        raise InputError("imports must be among the cases, but there are more of them")
    return np.asarray(imported)
