"""What was understood of a file: its form, its columns and its dates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epirisk._checks import Floats, Mask, choice
from epirisk._errors import InputError
from epirisk.data import _counts, _dates, _numbers
from epirisk.data._select import filter_rows
from epirisk.data._sources import SEPARATORS
from epirisk.data._table import Column, Table, open_layout
from epirisk.data._words import tidy

_MOST_LABELS = 500


def calendar(days: Floats) -> dict[str, Any]:
    """Describe the range of some day numbers, and the gaps in it."""
    known = np.unique(days)
    steps = np.diff(known)
    return {
        "start": _dates.iso(known[0]),
        "end": _dates.iso(known[-1]),
        "days": int(np.ptp(known)) + 1,
        "weekly": len(known) > 2 and bool((steps % 7 == 0).all()),
        "missing_days": int((steps - 1).sum()),
        "gaps": [
            [_dates.iso(known[i] + 1), _dates.iso(known[i + 1] - 1)]
            for i in np.flatnonzero(steps > 1)
        ],
    }


def _labels(name: str, column: Column, rows: Mask, days: Floats | None) -> dict[str, Any] | None:
    """Describe a column as labels if it is text, or codes that tell one date's rows apart."""
    codes = column.codes[rows]
    cells = [column.distinct[code] for code in np.unique(codes)]
    filled = [cell for cell in cells if not _numbers.is_missing(cell)]
    if 2 * sum(map(_numbers.is_number, filled)) >= len(filled):
        per_day = len(codes) / len(np.unique(days)) if days is not None else 1
        whole = all(tidy(cell).isdigit() for cell in filled)
        if not (filled and whole and per_day > 1 and len(cells) <= per_day + 0.5):
            return None
    values = sorted({tidy(cell) for cell in cells})
    return {
        "name": name,
        "kind": "labels",
        "distinct": len(values),
        "values": values[:_MOST_LABELS],
    }


def _measured(name: str, values: Floats, days: Floats | None) -> dict[str, Any]:
    known = values[~np.isnan(values)]
    if not known.size:
        return {"name": name, "kind": "empty"}
    rises = 0
    if days is not None:
        by_day = np.bincount(np.unique(days, return_inverse=True)[1], values)
        rises = _counts.cumulative_evidence(by_day.astype(float))
    return {
        "name": name,
        "kind": "numbers",
        "count": known.size,
        "missing": values.size - known.size,
        "min": known.min(),
        "max": known.max(),
        "looks_cumulative": rises >= _counts.RISES_TO_DOUBT,
    }


def describe_days(index: "pd.Index[Any]") -> dict[str, Any]:
    return calendar(_dates.of_dates(index))


def describe_file(file: str, wanted: Sequence[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """Describe the rows that ``read_series`` would choose with these options.

    What is ambiguous is listed under "problems".
    """
    where, date_order, decimal = (
        options.get("where", {}),
        *map(options.get, ("date_order", "decimal")),
    )
    layout = open_layout(
        file,
        columns=wanted,
        labels=[label for labels in where.values() for label in labels],
        **{name: options[name] for name in ("sheet", "encoding", "date_column") if name in options},
    )
    window = _dates.window(options.get("start"), options.get("end"))
    for name, value, allowed in (
        ("date_order", date_order, _dates.ORDERS),
        ("decimal", decimal, ".,"),
    ):
        if value is not None:
            choice(name, value, allowed)
    table, grid = Table(layout, range(len(layout.names))), layout.grid
    rows = filter_rows(table, {layout.find(name): labels for name, labels in where.items()})
    dates, problems = table.dates(), []
    try:
        days = _dates.day_numbers(dates.distinct, date_order, dates.first_place)[dates.codes]
        first = -np.inf if window.start is None else _dates.of_dates(window.start)
        last = np.inf if window.stop is None else _dates.of_dates(window.stop)
        dated = (days >= first) & (days <= last)
    except InputError as error:
        problems.append(str(error))
        days, dated = dates.codes.astype(float), dates.test(_dates.is_date)
    ordered = not problems

    def measure(name: str, column: Column, chosen: Mask, on: Floats | None) -> dict[str, Any]:
        try:
            values = table.numbers(column, decimal)[chosen]
        except InputError as error:
            problems.append(str(error))
            return {"name": name, "kind": "unsettled"}
        return _measured(name, values, on if ordered else None)

    # A row with a date and nothing else, as at the foot of many files, is not data.
    filled = np.zeros(len(table), dtype=bool)
    for i in layout.dates if layout.across else layout.others:
        filled |= table.column(i).test(_numbers.is_number)
    rows &= (filled | ~filled.any()) & (layout.across or dated)
    if not (rows.any() and dated.any()):
        raise InputError(f"{grid.name} has no dated values in the rows and dates chosen")
    columns, row_days = [], None if layout.across else days[rows]
    days = np.tile(days[dated], rows.sum()) if row_days is None else row_days
    if layout.across:
        chosen = np.outer(rows, dated).ravel()
        columns.append(measure("(under the dates)", table.column(*layout.dates), chosen, days))
    for i in layout.others:
        name, column = layout.names[i], table.column(i)
        columns.append(
            _labels(name, column, rows, row_days) or measure(name, column, rows, row_days)
        )
    repeats = int(np.unique(days, return_counts=True)[1].max())
    shape = "long" if repeats > 1 else "wide"
    return {
        "file": grid.name,
        "encoding": grid.encoding,
        "separator": SEPARATORS.get(grid.separator or "", grid.separator),
        "sheet": grid.sheet,
        "header_row": layout.header_row or None,
        "layout": "dates across the header" if layout.across else shape,
        "rows": int(rows.sum()),
        "rows_per_date": repeats,
        "date_columns": [] if layout.across else [layout.names[i] for i in layout.dates],
        "dates": calendar(days) if ordered else None,
        "columns": columns,
        "problems": problems,
    }
