"""From a table to dated values: the chosen rows of the chosen columns."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from epirisk._checks import Floats, Mask
from epirisk._errors import InputError, warn
from epirisk.data import _dates, _numbers
from epirisk.data._layout import Layout, encoding_hint, week_side
from epirisk.data._table import Column, Positions, Table
from epirisk.data._words import Cell, key, listing, nearest, option, shown, tidy

REPEATS = ("sum", "mean", "last")
_TOTAL = re.compile(r"\b(total\w*|sum\w*|gesamt|insgesamt|totaal|average|mean)\b|[合総累]計|^計$")
_NOTE = re.compile(r"# |#$|[*※注]|source|note|updated|quelle|fuente|fonte|出典")


@dataclass(frozen=True)
class Entries:
    """Dated values in the order of the file. A day may come more than once."""

    table: Table
    name: str
    days: Floats
    values: Floats
    rows: Positions
    week_side: str | None  # Set if the file itself says that its dates start or end weeks.


def _matching(column: Column, labels: Sequence[Cell]) -> Mask:
    """Match by text, or failing that by number, so that 9 finds 09."""
    keys = set(map(key, labels))
    found = column.test(lambda cell: key(cell) in keys)
    if found.any():
        return found
    numbers = {_numbers.value(label, ".") for label in labels} - {np.nan}
    return column.test(lambda cell: _numbers.value(cell, ".") in numbers)


def filter_rows(table: Table, where: Mapping[int, Sequence[Cell]]) -> Mask:
    """Mark the rows that have, in each of these columns, one of its labels."""
    chosen, grid = np.ones(len(table), dtype=bool), table.layout.grid
    for position, labels in where.items():
        column, found = table.column(position), np.zeros(len(table), dtype=bool)
        for label in labels:
            match = _matching(column, [label]) & chosen
            if not match.any():
                known = [column.distinct[code] for code in np.unique(column.codes[chosen])]
                raise InputError(
                    f"{grid.name} has no row where {table.layout.names[position]!r} is "
                    f"{shown(label)}{'' if chosen.all() else ' among those already chosen'}, "
                    f"only {listing(known)}."
                    + (nearest(label, known) or encoding_hint(grid, label))
                )
            found |= match
        chosen = found
    return chosen


def _labelled(table: Table, names: Sequence[str], chosen: Mask, filtered: bool) -> Mask:
    """With dates across the header, a series is named by a label on its rows."""
    columns = [table.column(i) for i in table.layout.others]
    found = np.zeros(len(table), dtype=bool)
    for name in names:
        matches = [_matching(column, [name]) & chosen for column in columns]
        hits = {hit.tobytes(): i for i, hit in enumerate(matches) if hit.any()}
        if len(hits) > 1:
            heads = [table.layout.names[table.layout.others[i]] for i in hits.values()]
            raise InputError(
                f"{table.layout.grid.name} has {name!r} in the columns {listing(heads)}; choose "
                f"one, as in {_where(heads[0], name)}"
            )
        if hits:
            found |= matches[hits.popitem()[1]]
            continue
        known = [cell for column in columns for cell in column.distinct if tidy(cell)]
        hint = nearest(name, known)
        if len(names) == 1 and not hint and (filtered or len(table) == 1):
            return chosen  # The rows are already chosen, and the name only names the result.
        raise InputError(
            f"{table.layout.grid.name} has dates across its header, and no chosen row labelled "
            f"{name!r}; its labels are {listing(known)}.{hint}"
        )
    return found if names else chosen


def _where(column: str, label: Cell) -> str:
    pair = f"{column}={tidy(label)}"
    return f"where={{{column!r}: {tidy(label)!r}}} (--where {repr(pair) if ' ' in pair else pair})"


def _values(
    table: Table, column: Column, needed: Mask, decimal: str | None, missing: Sequence[Cell]
) -> Floats:
    """Read a column, refusing any needed cell that is neither a number nor marked missing."""
    values = table.numbers(column, decimal)
    excused = np.zeros(len(values), dtype=bool)
    for mark in missing:
        excused |= _matching(column, [mark])
    values[excused] = np.nan
    doubtful = needed & np.isnan(values) & ~excused
    for code in np.unique(column.codes[doubtful]):
        if not _numbers.is_missing(cell := column.distinct[code]):
            place = column.place(int(np.argmax(doubtful & (column.codes == code))))
            if _numbers.is_number(cell):
                raise InputError(
                    f"{place}: {shown(cell)} does not fit the decimal mark of the rest of the "
                    "column; correct it, or see decimal (--decimal)"
                )
            raise InputError(
                f"{place}: {shown(cell)} is not a number; if it means that there is no value, "
                f"pass {option('missing', tidy(cell)[:30])}"
            )
    return values


def _check_undated(table: Table, dates: Column, stray: Mask) -> None:
    """Rows with a value and no date are totals or notes, or else they must not vanish unsaid."""
    stray = stray & ~dates.test(lambda cell: _TOTAL.search(key(cell)) or _NOTE.match(key(cell)))
    garbled = stray & dates.test(lambda cell: re.match(r"\W*\d|.*\d[-/.]\d", key(cell)))
    if garbled.any():
        row = int(np.argmax(garbled))
        raise InputError(
            f"{table.place(row)}: {shown(dates.cell(row))} is not a date; write it as in 2020-03-01"
        )
    if stray.any():
        row = int(np.argmax(stray))
        if stray.sum() > 1 or not any(_TOTAL.search(key(cell)) for cell in _row(table, row)):
            warn(
                f"{table.place(row)} has a value but no date; rows like it are left out "
                f"({stray.sum():,} in all)"
            )


def _row(table: Table, position: int) -> Sequence[Cell]:
    return next(islice(table.layout.grid.rows(), table.layout.header_row + position, None))


def _value_columns(
    layout: Layout, names: Sequence[str], filters: Mapping[int, object]
) -> list[int]:
    if names:
        columns = [layout.find(name) for name in names]
        if len(set(columns)) < len(columns):
            raise InputError(f"a column is named twice in {listing(names)}")
        if set(columns) & set(layout.dates):
            raise InputError(f"{layout.grid.name} has its dates, not values, in {listing(names)}")
        return columns
    others = [i for i in layout.others if i not in filters]
    numeric = [
        i
        for i in others
        if any(i < len(row) and _numbers.is_number(row[i]) for row in layout.sample)
    ]
    if len(numeric or others) != 1:
        raise InputError(
            f"name the column of {layout.grid.name} to read: "
            + listing(layout.names[i] for i in numeric or layout.others)
        )
    return numeric or others


def select(
    layout: Layout,
    names: Sequence[str],
    where: Mapping[str, Sequence[Cell]],
    *,
    date_order: str | None,
    decimal: str | None,
    missing: Sequence[Cell],
) -> Entries:
    """Read the named columns, summed, from the rows that ``where`` chooses."""
    filters: dict[int, list[Cell]] = {}
    for name, labels in where.items():
        filters.setdefault(layout.find(name), []).extend(labels)
    if len(names) == 1 and "+" in names[0].strip("+") and not layout.has(names[0]):
        names = names if layout.across else names[0].split("+")
    columns = layout.others if layout.across else _value_columns(layout, names, filters)
    table = Table(layout, [*layout.dates, *filters, *columns])
    chosen, dates = filter_rows(table, filters), table.dates()
    days = _dates.day_numbers(dates.distinct, date_order, dates.first_place)[dates.codes]
    if layout.across:
        for i in layout.others:
            if layout.dates[0] < i < layout.dates[-1] and layout.names[i][0].isdigit():
                warn(
                    f"{layout.grid.name}: {layout.names[i]!r} in the header is not a date, "
                    "so its column is left out"
                )
        cells, width = table.column(*layout.dates), len(days)
        chosen = _labelled(table, names, chosen, bool(filters))
        chosen = chosen & cells.test(_numbers.is_number).reshape(-1, width).any(axis=1)
        needed = np.repeat(chosen, width)
        values = _values(table, cells, needed, decimal, missing)[needed]
        days, rows = np.tile(days, chosen.sum()), np.repeat(np.flatnonzero(chosen), width)
        title = "+".join(names) or "+".join(tidy(x) for each in filters.values() for x in each)
    else:
        needed = chosen & ~np.isnan(days)
        parts = [_values(table, table.column(i), needed, decimal, missing) for i in columns]
        _check_undated(table, dates, chosen & ~needed & ~np.isnan(parts).all(axis=0))
        rows = np.flatnonzero(needed)
        days, values = days[rows], np.sum(parts, axis=0)[rows]
        title = "+".join(layout.names[i] for i in columns)
    if np.isnan(values).all():
        raise InputError(f"{layout.grid.name} has no dated values for {title or 'any row'!r}")
    spelled = next(filter(None, map(_dates.spelling, dates.distinct)))
    side = "ending" if spelled.orders == ("week",) else week_side(layout.names[layout.dates[0]])
    return Entries(table, title or "value", days, values, rows, side)


def _refuse_repeat(entries: Entries, first: int, second: int) -> InputError:
    table, layout = entries.table, entries.table.layout
    one, other = int(entries.rows[first]), int(entries.rows[second])
    place = f"{table.row_name(one)} and {table.row_name(other)}" if one != other else "the header"
    pairs = list(zip(layout.names, _row(table, one), _row(table, other), strict=False))
    labels = [
        (name, a, b)
        for i, (name, a, b) in enumerate(pairs)
        if key(a) != key(b) and i not in layout.dates and name not in entries.name.split("+")
    ]

    def variety(label: tuple[str, Cell, Cell]) -> tuple[bool, float]:
        # A label is text, or a code that each date repeats; a measurement varies freely.
        i = layout.names.index(label[0])
        seen = [row[i] for row in layout.sample if i < len(row)]
        return _numbers.is_number(label[1] or label[2]), len(set(seen))

    advice = ""
    if labels:
        name, a, b = min(labels, key=variety)
        column = layout.names.index(name)
        seen = sorted({tidy(row[column]) for row in layout.sample if column < len(row)})
        advice = (
            f"choose rows by a value such as {listing(seen)}, as in {_where(name, a or b)}; or "
        )
    return InputError(
        f"{layout.grid.name} has {_dates.iso(entries.days[first])} more than once, in {place}; "
        f"{advice}add the rows up with {option('repeats', 'sum')} if none is a total of the "
        "others, or take their 'mean' or 'last'"
    )


def one_a_day(
    entries: Entries, repeats: str | None
) -> tuple[Floats, Floats, Callable[[float], str]]:
    """Return distinct days, their values, and what names the row that a day came from."""
    days, firsts, group, sizes = np.unique(
        entries.days, return_index=True, return_inverse=True, return_counts=True
    )

    def place(day: float) -> str:
        nearest_day = min(int(np.searchsorted(days, day)), len(days) - 1)
        return entries.table.place(int(entries.rows[firsts[nearest_day]]))

    if sizes.max() == 1:
        return days, entries.values[firsts], place
    if repeats is None:
        first, second = np.flatnonzero(group == np.argmax(sizes > 1))[:2]
        raise _refuse_repeat(entries, first, second)
    if repeats == "last":
        lasts = len(group) - 1 - np.unique(group[::-1], return_index=True)[1]
        return days, entries.values[lasts], place
    sums = np.bincount(group, entries.values).astype(float)
    if repeats == "mean":
        return days, sums / sizes, place
    if sizes.min() < sizes.max():
        day = days[np.argmin(sizes)]
        warn(
            f"{place(day)}: the sum for {_dates.iso(day)} has {sizes.min():,} rows, but others "
            f"have up to {sizes.max():,}; it is too low if the absent rows were not zero"
        )
    largest = np.zeros(len(days))
    np.fmax.at(largest, group, entries.values)
    tested = (sums > 10) & (sizes > 2)
    if tested.sum() > 2 and np.mean(np.abs(2 * largest[tested] / sums[tested] - 1) < 0.02) > 0.8:
        warn(
            f"{entries.table.layout.grid.name}: one row of each date seems to be the total of the "
            "others, so their sum counts everything twice; choose that row with where (--where)"
        )
    return days, sums, place
