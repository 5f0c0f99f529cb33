"""``read_series``: one daily series from a file as it was published."""

import datetime as dt
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epirisk import _checks
from epirisk._errors import InputError, warn
from epirisk._files import StrPath
from epirisk.data import _counts, _dates, _select
from epirisk.data._series import as_series, has_dates
from epirisk.data._sources import to_cell
from epirisk.data._table import open_layout
from epirisk.data._words import Cell, tidy

Place = Callable[[str], str]  # Names the row that a day came from.


def _cells(value: object) -> list[Cell]:
    return [to_cell(item) for item in _checks.several(value)]


def _names(value: object) -> list[str]:
    return [] if value is None else [tidy(cell) for cell in _cells(value)]


def read_series(
    source: StrPath | pd.DataFrame | ArrayLike,
    column: str | Sequence[str] | None = None,
    *,
    where: Mapping[str, object] | None = None,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    counts: bool | None = None,
    cumulative: bool | None = None,
    weekly: Literal["ending", "starting", "no"] | None = None,
    corrections: Literal["keep", "backdate", "zero", "missing"] | None = None,
    repeats: Literal["sum", "mean", "last"] | None = None,
    missing: str | float | Sequence[str | float] = (),
    sheet: str | int | None = None,
    date_column: str | Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> "pd.Series[float]":
    """Read one daily series from a table, as its publisher or a spreadsheet saved it.

    The encoding, separator, header, dates and number format are worked out. Where the file could
    mean two things, the error names the row and the option that settles it.

    Args:
        source: A CSV, TSV or Excel file, perhaps gzipped; ``"tokyo-2020"``; a DataFrame; or a
            Series or array, to apply the options below to it.
        column: The column, in any case, or ``"#3"`` for the third. Several, as a list or as
            ``"a+b"``, are summed. With dates across the header, a row's label. It may be left out
            if there is only one.
        where: Keep the rows with these values, as in ``{"country": "Spain"}``. A list allows any
            of its values, and ``""`` an empty cell.
        start: The first date to keep.
        end: The last date to keep.
        counts: True refuses negative values and whatever looks like a running total. False, for
            ratios and the like, skips every check that is about counts. By default, doubts are
            warnings and only plain cases are errors.
        cumulative: True turns running totals into new cases. False leaves values as they are,
            however they look.
        weekly: Each value is the total of the week ``"ending"`` or ``"starting"`` on its date;
            or ``"no"``, it is that day's alone.
        corrections: What to do with negative counts: ``"backdate"`` takes them off the latest
            days before, which keeps the total; or ``"zero"``, ``"missing"`` or ``"keep"``.
        repeats: Combine rows of the same date by their ``"sum"`` or ``"mean"``, which is missing
            if any of them is, or take the ``"last"`` in the file.
        missing: Further cells that mean "no value", such as ``"<5"`` or ``-999``.
        sheet: A workbook's sheet, by name or by position from 0.
        date_column: The column of dates, or three columns: year, month and day.
        date_order: The order of day, month and year in a date such as 01/02/20.
        decimal: The decimal mark.
        encoding: A text file's encoding, such as ``"cp1250"``.

    Returns:
        Floats on a daily DatetimeIndex, from the first value to the last. A missing day is NaN.
        Weekly totals stand on the last day of their weeks, and ``attrs["period"]`` is then 7.
    """
    for name, value, allowed in (
        ("counts", counts, (True, False)),
        ("cumulative", cumulative, (True, False)),
        ("weekly", weekly, (*_counts.WEEKLY, "no")),
        ("corrections", corrections, _counts.CORRECTIONS),
        ("repeats", repeats, _select.REPEATS),
        ("date_order", date_order, _dates.ORDERS),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None:
            _checks.choice(name, bool(value) if isinstance(value, np.bool_) else value, allowed)
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map columns to values, not {_checks.brief(where)}")
    window = _dates.window(start, end)
    side = "ending" if getattr(source, "attrs", {}).get("period") == 7 else None
    if isinstance(source, pd.Series) and has_dates(source):
        source = source.to_frame("value" if source.name is None else source.name)

    if isinstance(source, str | os.PathLike | pd.DataFrame):
        filters = {tidy(name): _cells(labels) for name, labels in (where or {}).items()}
        if not all(filters.values()):
            raise InputError("where must give at least one value for each column")
        layout = open_layout(
            source,
            columns=_names(column),
            labels=[tidy(label) for labels in filters.values() for label in labels],
            sheet=sheet,
            encoding=encoding,
            date_column=_names(date_column),
        )
        entries = _select.select(
            layout,
            _names(column),
            filters,
            date_order=date_order,
            decimal=decimal,
            missing=_cells(missing),
        )
        days, values, row_of = _select.one_a_day(entries, repeats)
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(f"{layout.grid.name}: every date has a row with no {entries.name!r}")
        series = _dates.daily(layout.grid.name, days[known], values[known]).rename(entries.name)
        _warn_of_outlier(days[known], row_of)
        side = side or entries.week_side

        def place(day: str) -> str:
            return row_of(float(np.datetime64(day, "D").astype(np.int64)))

    else:
        if where or start is not None or end is not None or weekly in _counts.WEEKLY:
            raise InputError("where, start, end and weekly need a source with dates")
        series = as_series("source", source, counts=False).rename(
            "+".join(_names(column)) or "value"
        )
        series = series.mask(series.isin(_cells(missing)))

        def place(day: str) -> str:
            return "source"

    return _interpret(series, window, place, counts, cumulative, weekly, side, corrections)


def _warn_of_outlier(days: _checks.Floats, row_of: Callable[[float], str]) -> None:
    gaps = np.diff(days)
    if len(gaps) > 2 and gaps.max() > 300 and np.median(gaps) <= 7:
        widest = int(np.argmax(gaps))
        if min(widest, len(gaps) - 1 - widest) < 2:
            day = days[widest + (widest > len(gaps) / 2 - 1)]
            warn(
                f"{row_of(day)}: {_dates.iso(day)} is {gaps.max():,.0f} days from the other "
                "dates; if its year is not mistyped, leave it out with start or end"
            )


def _interpret(
    series: "pd.Series[float]",
    window: slice,
    place: Place,
    counts: bool | None,
    cumulative: bool | None,
    weekly: str | None,
    side: str | None,
    corrections: str | None,
) -> "pd.Series[float]":
    """Turn the values as they stand in the file into the values of days or weeks."""
    label = repr(series.name)
    if cumulative is None and counts is not False:
        _check_not_cumulative(series, place, counts)
    inside = _cut(series, window)
    if weekly is None and counts is not False and has_dates(series):
        spacing = _counts.spacing(np.asarray(inside if inside.count() > 2 else series, float))
        if side and (spacing or series.count() < 3):
            weekly = side
        elif spacing == "week" and cumulative:
            weekly = "ending"  # A running total is the total so far on its date.
        elif spacing:
            day = _counts.day_name(inside, 0)
            longer = "; totals of periods longer than a week cannot be used" * (spacing != "week")
            raise InputError(
                f"{place(day)}: from {day}, {label} has one value a {spacing}{longer}; "
                + _counts.WEEKLY_ADVICE
            )
    period = 7 if weekly in _counts.WEEKLY else 1
    totals = series
    if cumulative:
        # Totals repeated daily but updated weekly rise in weekly steps, with zeros between.
        lag = 1 if _counts.is_daily(series) else period
        series = _counts.differences(series, lag)
    if period == 7:
        series = _on_week_ends(series, window, weekly == "starting", place)
        totals = totals.shift(6 * (weekly == "starting"), freq="D")
    if cumulative:
        _counts.warn_of_unplaced(totals, series.loc[window], place)
    if corrections:
        series = series.copy()
        series[:] = _counts.corrected(np.asarray(series, float), corrections)
    series = _cut(series, window)
    if corrections is None and (counts or cumulative) and (series < 0).any():
        position = int(np.argmax(series < 0))
        day = _counts.day_name(series, position)
        message = (
            f"{place(day)}: {label} has a downward correction of {series.iloc[position]:,.10g} on "
            f"{day} ({(series < 0).sum():,} in all); {_counts.CORRECTION_ADVICE}"
        )
        if counts:
            raise InputError(message)
        warn(message)
    if period == 7:
        first = series.index[0] - pd.Timedelta(days=6)
        series = series.reindex(pd.date_range(first, series.index[-1], name="date"))
        series.attrs["period"] = 7
    elif weekly is None and counts is not False and has_dates(series):
        _counts.warn_of_weekly_tail(series, place)
    return series


def _check_not_cumulative(series: "pd.Series[float]", place: Place, counts: bool | None) -> None:
    rises = _counts.cumulative_evidence(np.asarray(series, float))
    if rises < _counts.RISES_TO_DOUBT:
        return
    known = series.dropna()
    first, last = _counts.day_name(known, 0), _counts.day_name(known, -1)
    message = (
        f"{place(last)}: {series.name!r} looks cumulative, as it climbs from "
        f"{known.iloc[0]:,.10g} on {first} to {known.iloc[-1]:,.10g} on {last} and hardly falls; "
        + _counts.CUMULATIVE_ADVICE
    )
    if counts or rises >= _counts.RISES_TO_REFUSE:
        raise InputError(message)
    warn(message)


def _cut(series: "pd.Series[float]", window: slice) -> "pd.Series[float]":
    """Keep the window, less missing days at its ends. Undated values keep their positions."""
    inside = series.loc[window]
    if not inside.count():
        span = f"{_counts.day_name(series, 0)} to {_counts.day_name(series, -1)}"
        raise InputError(f"{series.name!r} runs from {span}, and has no values in the dates chosen")
    if not has_dates(series):
        return series
    return inside.loc[inside.first_valid_index() : inside.last_valid_index()]


def _on_week_ends(
    series: "pd.Series[float]", window: slice, starting: bool, place: Place
) -> "pd.Series[float]":
    """Move totals to the last days of their weeks, and keep the weeks wholly in the window."""
    shift = 6 * starting
    series = series.shift(shift, freq="D")
    first = None if window.start is None else window.start + pd.Timedelta(days=6)
    series = _cut(series, slice(first, window.stop))
    filled = np.flatnonzero(series.fillna(0))
    if filled.size:  # Some publishers write 0 on the six days between totals.
        between = (np.arange(len(series)) - filled[0]) % 7 != 0
        if (series.notna() & between).sum() > 3 * filled.size:
            series = series.mask(between & (series == 0))
    known = np.flatnonzero(series.notna())
    if (close := np.diff(known) < 7).any():
        day = f"{series.index[known[1:][close][0]] - pd.Timedelta(days=shift):%Y-%m-%d}"
        raise InputError(
            f"{place(day)}: {day} is under 7 days after the value before it, so they cannot both "
            "be weekly totals; choose the weekly part of the file with start and end"
        )
    return series
