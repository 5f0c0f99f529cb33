"""Users' case series, lined up by day."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from epirisk import _checks
from epirisk._errors import InputError
from epirisk.data import as_series, first_number, is_date, to_cell


class Cases(NamedTuple):
    table: pd.DataFrame  # A column a series, from the first day with a count to the last.
    period: int
    name: str  # Of a single series, if it has one.
    numbered: bool  # Whether the user's own day numbers are its index.


def first_date(index: "pd.Index[Any]") -> pd.Timestamp | None:
    return index[0] if isinstance(index, pd.DatetimeIndex) else None


def _by_region(cases: object, regions: tuple[str, ...]) -> dict[str, object] | None:
    """Return a series for each region, if that is what was given."""
    if isinstance(cases, pd.DataFrame):
        numeric = cases.select_dtypes("number")
        if len(regions) == 1 or numeric.shape[1] < 2:
            return None
        cases = {name: cases.drop(columns=numeric.columns.drop(name)) for name in numeric.columns}
    if not isinstance(cases, Mapping):
        return None
    if cases and all(is_date(to_cell(name)) for name in cases):
        raise InputError("cases maps dates to counts; pass it as pandas.Series(cases)")
    for name in cases:
        _checks.choice("each region in cases", name, regions)
    if missing := [name for name in regions if name not in cases]:
        raise InputError(f"cases has no series for the region {missing[0]!r}")
    return {f"cases of {name!r}": cases[name] for name in regions}


def read_cases(cases: object, regions: tuple[str, ...]) -> Cases:
    """Check one series, or one for each region."""
    given = _by_region(cases, regions) or {"cases": cases}
    series = [as_series(name, values, counts=True) for name, values in given.items()]
    kinds = {(one.attrs.get("period", 1), first_date(one.index) is None) for one in series}
    if len(kinds) > 1:
        raise InputError("the regions' series must be all daily or all weekly, all dated or none")
    ((period, undated),) = kinds
    table = pd.concat(series, axis=1, sort=True, ignore_index=True)
    seen = table.dropna(how="all").index
    name = "" if len(series) > 1 or series[0].name is None else str(series[0].name)
    if not undated:
        first = seen[0] - pd.Timedelta(days=period - 1)
        return Cases(table.reindex(pd.date_range(first, seen[-1])), period, name, False)
    table = table.reindex(range(min(0, seen[0] - period + 1), seen[-1] + 1))
    start = first_number(given)
    table.index += _checks.integer("the first day's number", start or 0, -(10**9), 10**9)
    return Cases(table, period, name, start is not None)
