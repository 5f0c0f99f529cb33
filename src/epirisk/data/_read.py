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
from epirisk.data import _counts, _dates, _select, _spacing
from epirisk.data._interpret import Meaning, Reported, interpret
from epirisk.data._series import as_series, has_dates, stated_totals
from epirisk.data._sources import to_cell
from epirisk.data._table import open_layout
from epirisk.data._words import Cell, tidy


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
    totals: Literal["ending", "starting"] | None = None,
    absent: Literal["zero", "missing"] | None = None,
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
        ("weekly", weekly, (*_spacing.SIDES, "no")),
        ("totals", totals, _spacing.SIDES),
        ("absent", absent, ("zero", "missing")),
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
    first = -np.inf if window.start is None else float(_dates.of_dates(window.start))
    last = np.inf if window.stop is None else float(_dates.of_dates(window.stop))
    meaning = Meaning(first, last, counts, cumulative, weekly, totals, absent, corrections)
    if isinstance(source, pd.Series) and has_dates(source):
        if stated := stated_totals("source", source):
            return interpret(
                Reported(
                    "value", "source", stated.last, stated.values, lambda _: "source", stated.length
                ),
                meaning,
            )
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
        _warn_of_outlier(days[known], row_of)
        return interpret(
            Reported(entries.name, layout.grid.name, days, values, row_of, None, entries.week_side),
            meaning,
        )
    if where or start is not None or end is not None or weekly in _spacing.SIDES:
        raise InputError("where, start, end and weekly need a source with dates")
    series = as_series("source", source, counts=False)
    values = series.mask(series.isin(_cells(missing))).to_numpy()
    title, days = "+".join(_names(column)) or "value", np.arange(len(values), dtype=float)
    return interpret(
        Reported(title, "source", days, values, lambda _: "source", dated=False), meaning
    )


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
