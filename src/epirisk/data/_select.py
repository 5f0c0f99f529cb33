"""From a table to dated values: the chosen rows of the chosen columns."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from epirisk._checks import Floats, Mask
from epirisk._errors import InputError, warn
from epirisk.data import _dates, _headings, _numbers
from epirisk.data._layout import Layout, encoding_hint
from epirisk.data._table import Codes, Column, Positions, Table
from epirisk.data._words import Cell, choice_of_rows, key, listing, nearest, option, shown, tidy

TOTAL = re.compile(r"\b(total\w*|sum\w*|gesamt|insgesamt|totaal|average|mean)\b|[合総累]計|^計$")
COUNT_ADVICE = f"if each row is one case, pass {option('count_rows', True)}"
_NOTE = re.compile(r"# |#$|[*※注]|source|note|updated|quelle|fuente|fonte|出典")

Labels = Mapping[str, Sequence[Cell]]


@dataclass(frozen=True)
class Choice:
    """Which rows to read, and how their cells are spelled. These are options of ``read_series``."""

    where: Labels = field(default_factory=dict)
    without: Labels = field(default_factory=dict)
    date_order: str | None = None
    weeks: str | None = None
    decimal: str | None = None
    missing: Sequence[Cell] = ()
    counts: bool = False

    def filtered(self, layout: Layout) -> set[int]:
        """Return the columns by which rows are chosen."""
        return set(map(layout.find, [*self.where, *self.without]))


@dataclass(frozen=True)
class Entries:
    """The chosen rows that have a date; or with dates across the header, their cells."""

    table: Table
    choice: Choice
    days: Floats  # The table's distinct dates, in order.
    lengths: Floats  # The days that each of those covers.
    chosen: Mask  # [row]
    row_day: Codes  # [row, or date in the header] A position in ``days``, or -1.
    rows: Positions  # [entry]
    day: Codes  # [entry] A position in ``days``.

    def only(self, kept: Mask | Positions) -> Self:
        """Return some of the entries."""
        return replace(self, rows=self.rows[kept], day=self.day[kept])

    def codes(self, column: int) -> Codes:
        """Return each entry's cell in a column, as a position among its distinct cells."""
        return self.table.column(column).codes.take(self.rows)

    def labels(self, column: int) -> Codes:
        """Likewise, with one code for cells that differ only in case or spaces."""
        return self.table.column(column).first_alike.take(self.codes(column))

    def place(self, day: float) -> str:
        """Name the first row of a day, or of the next that has one."""
        dates = self.days[self.day]
        following = dates[dates >= day].min(initial=dates.max())
        return self.table.place(int(self.rows[np.argmax(dates == following)]))


class Values(NamedTuple):
    """A number for each entry."""

    name: str
    values: Floats  # NaN if it is blank.
    partial: Mask  # It is a sum of columns, of which some are blank.
    columns: Sequence[int]

    def only(self, kept: Mask | Positions) -> Self:
        """Return those of some entries."""
        return self._replace(values=self.values[kept], partial=self.partial[kept])


def _matches(cells: Sequence[Cell], label: Cell) -> Mask:
    """Match by text, or failing that by number, so that 9 finds 09."""
    wanted, number = key(label), _numbers.value(label, ".")
    found = np.array([key(cell) == wanted for cell in cells], bool)
    if found.any() or not abs(number) < 1e15:  # Longer labels would match their neighbours.
        return found
    return np.array([_numbers.value(cell, ".") == number for cell in cells], bool)


def _matching(column: Column, label: Cell) -> Mask:
    return _matches(column.distinct, label).take(column.codes)


def excused(cells: Sequence[Cell], missing: Sequence[Cell]) -> Mask:
    """Mark the cells that the user says hold no value."""
    found = np.zeros(len(cells), bool)
    for mark in missing:
        found |= _matches(cells, mark)
    return found


def filter_rows(table: Table, choice: Choice) -> Mask:
    """Mark the rows with a label of ``where`` in each of its columns, and none of ``without``."""
    layout, everything = table.layout, np.ones(len(table), dtype=bool)

    def with_any(position: int, labels: Sequence[Cell], among: Mask) -> Mask:
        column, found = table.column(position), ~everything
        for label in labels:
            match = _matching(column, label) & among
            if not match.any():
                known = [column.distinct[code] for code in np.unique(column.codes[among])]
                raise InputError(
                    f"{layout.grid.name} has no row where {layout.names[position]!r} is "
                    f"{shown(label)}{'' if among.all() else ' among those already chosen'}, "
                    f"only {listing(known)}."
                    + (nearest(label, known) or encoding_hint(layout.grid, label))
                )
            found |= match
        return found

    where: dict[int, list[Cell]] = {}
    for name, labels in choice.where.items():
        where.setdefault(layout.find(name), []).extend(labels)
    chosen = everything
    for position, labels in where.items():
        chosen = with_any(position, labels, chosen)
    for name, labels in choice.without.items():
        chosen = chosen & ~with_any(layout.find(name), labels, everything)
    return chosen


def _labelled(
    table: Table, names: Sequence[str], chosen: Mask, choice: Choice, grouped: bool
) -> Mask:
    """With dates across the header, a series is named by a label on its rows."""
    columns = [table.column(i) for i in table.layout.others]
    found = np.zeros(len(table), dtype=bool)
    for name in names:
        matches = [_matching(column, name) & chosen for column in columns]
        hits = {hit.tobytes(): i for i, hit in enumerate(matches) if hit.any()}
        pinned = choice.filtered(table.layout)
        if len(hits) > 1 and not pinned & {table.layout.others[i] for i in hits.values()}:
            heads = [table.layout.names[table.layout.others[i]] for i in hits.values()]
            raise InputError(
                f"{table.layout.grid.name} has {name!r} in the columns {listing(heads)}; choose "
                f"one, as in {choice_of_rows('where', choice.where, {heads[0]: [name]})}"
            )
        if hits:
            found |= np.any(matches, axis=0)
            continue
        known = [cell for column in columns for cell in column.distinct if tidy(cell)]
        hint = nearest(name, known)
        if len(names) == 1 and not hint and (choice.where or grouped or len(table) == 1):
            return chosen  # The rows are already chosen, and the name only names the result.
        raise InputError(
            f"{table.layout.grid.name} has dates across its header, and no chosen row labelled "
            f"{name!r}; its labels are {listing(known)}.{hint}"
        )
    return found if names else chosen


def read_cells(table: Table, column: Column, codes: Codes, choice: Choice) -> Floats:
    """Read some of a column's cells, refusing any that is neither a number nor marked missing."""
    numbers = table.numbers(column, choice.decimal, choice.counts)
    allowed = excused(column.distinct, choice.missing)
    numbers[allowed] = np.nan
    unread = np.flatnonzero(np.isnan(numbers) & ~allowed).tolist()
    if words := [code for code in unread if not _numbers.is_missing(column.distinct[code])]:
        used = np.bincount(codes, minlength=len(numbers))
        words = [code for code in words if used[code]]
    if not words:
        return numbers.take(codes)
    place, cell = column.first_place(words[0]), column.distinct[words[0]]
    if _numbers.is_number(cell):
        raise InputError(
            f"{place}: {shown(cell)} does not fit the decimal mark of the rest of the column; "
            "correct it, or see decimal (--decimal)"
        )
    named = any(map(_headings.is_count, table.layout.names))
    if np.isnan(numbers).all() and not (table.layout.across or named):
        raise InputError(
            f"{place}: {shown(cell)} is not a number, nor is any other; {COUNT_ADVICE}"
        )
    marks = [tidy(one) for one in (*choice.missing, *(column.distinct[i] for i in words[:10]))]
    raise InputError(
        f"{place}: {shown(cell)} is not a number; if it means that there is no value, "
        f"pass {option('missing', [mark[:200] for mark in marks])}"
    )


def undated_rows(entries: Entries, filled: Mask) -> Positions:
    """Return the chosen rows that hold something but no date, less totals and notes."""
    stray = filled & entries.chosen & (entries.row_day < 0)
    if not stray.any():
        return np.flatnonzero(stray)
    table, dates = entries.table, entries.table.dates()
    stray &= ~dates.test(lambda cell: TOTAL.search(key(cell)) or _NOTE.match(key(cell)))
    garbled = stray & dates.test(lambda cell: re.match(r"\W*\d|.*\d[-/.]\d", key(cell)))
    garbled &= ~excused(dates.distinct, entries.choice.missing).take(dates.codes)
    if garbled.any():
        row = int(np.argmax(garbled))
        raise InputError(
            f"{table.place(row)}: {shown(dates.cell(row))} is not a date; write it as in 2020-03-01"
        )
    rows = np.flatnonzero(stray)
    if len(rows) == 1 and any(TOTAL.search(key(cell)) for cell in next(table.rows(rows.tolist()))):
        return rows[:0]
    return rows


def named_columns(layout: Layout, names: Sequence[str]) -> list[int]:
    """Return the columns that are to be added up."""
    if len(names) == 1 and "+" in names[0].strip("+") and not layout.has(names[0]):
        names = names[0].split("+")
    columns = [layout.find(name) for name in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"a column is named twice in {listing(names)}")
    if set(columns) & set(layout.dates):
        raise InputError(f"{layout.grid.name} has its dates, not values, in {listing(names)}")
    return columns


def numeric_columns(layout: Layout, taken: set[int]) -> list[int]:
    """Return the columns, other than these, that begin with some numbers."""
    return [
        i
        for i in layout.others
        if i not in taken and any(map(_numbers.is_number, layout.sampled(i)))
    ]


def mostly_numbers(layout: Layout, taken: Collection[int]) -> list[int]:
    """Return the columns, other than these, that begin with more numbers than words."""
    samples = {i: layout.sampled(i) for i in layout.others if i not in taken}
    return [i for i, x in samples.items() if 2 * sum(map(_numbers.is_number, x)) > len(x)]


def read_days(table: Table, dates: Column, choice: Choice) -> tuple[Floats, Floats]:
    """Return the last day and the length of each distinct cell of dates; NaN if it is none."""
    gone = excused(dates.distinct, choice.missing)
    cells = ["" if blank else cell for cell, blank in zip(dates.distinct, gone, strict=True)]
    weeks = table.week_system(dates, choice.weeks)
    return _dates.day_spans(cells, choice.date_order, dates.first_place, weeks)


def other_days(entries: Entries, column: int) -> Floats:
    """Return the day of each distinct cell of a second column of dates; NaN if it is none."""
    table, cells = entries.table, entries.table.column(column)
    own = [] if table.layout.across else table.dates().distinct
    # The table's own dates may be what settles the order of day and month.
    texts = [*map(_dates.from_serial, cells.distinct), *own]
    both = Column(cells.codes, texts, cells.place)
    try:
        return read_days(table, both, entries.choice)[0][: len(cells.distinct)]
    except InputError:
        return read_days(
            table, replace(both, distinct=texts[: len(cells.distinct)]), entries.choice
        )[0]


def select(table: Table, choice: Choice) -> Entries:
    """Choose rows, and read their dates."""
    layout, chosen, dates = table.layout, filter_rows(table, choice), table.dates()
    last, length = read_days(table, dates, choice)
    dated = ~np.isnan(last)
    days, position = np.unique(last[dated], return_inverse=True)
    cell_day = np.full(len(last), -1, np.int32)
    cell_day[dated] = position
    row_day = cell_day.take(dates.codes)
    if layout.across:
        for i in layout.others:
            if layout.dates[0] < i < layout.dates[-1] and layout.names[i][0].isdigit():
                warn(
                    f"{layout.grid.name}: {layout.names[i]!r} in the header is not a date, "
                    "so its column is left out"
                )
        numbers = table.column(*layout.dates).test(_numbers.is_number).reshape(-1, len(last))
        chosen = chosen & numbers.any(axis=1)
        rows, day = np.repeat(np.flatnonzero(chosen), len(last)), np.tile(row_day, chosen.sum())
    else:
        rows = np.flatnonzero(chosen & (row_day >= 0))
        day = row_day.take(rows)
    if not len(rows):
        raise InputError(f"{layout.grid.name} has no dated values in the rows chosen")
    lengths = np.ones(len(days))
    lengths[position] = length[dated]
    if (length > 1).any():
        used = np.flatnonzero(dated) if layout.across else np.unique(dates.codes[rows])
        lengths[cell_day[used]] = length[used]
        for i in used[lengths[cell_day[used]] != length[used]][:1]:
            raise InputError(
                f"{dates.first_place(i)}: {shown(dates.distinct[i])} ends on the same day as an "
                "interval of another length; choose one kind of row with where"
            )
    return Entries(table, choice, days, lengths, chosen, row_day, rows, day)


def row_values(entries: Entries, names: Sequence[str], grouped: bool) -> tuple[Mask, Values]:
    """With dates across the header, mark the entries of the rows so labelled, and read them."""
    table, choice = entries.table, entries.choice
    rows = _labelled(table, names, entries.chosen, choice, grouped)
    cells = table.column(*table.layout.dates)
    values = read_cells(table, cells, cells.codes.reshape(len(table), -1)[rows].ravel(), choice)
    title = "+".join(names) or "+".join(tidy(x) for each in choice.where.values() for x in each)
    return rows[entries.rows], Values(title or "value", values, np.zeros(len(values), bool), ())


def _warn_of_total_column(layout: Layout, parts: Mapping[str, Floats]) -> None:
    sums = np.sum(list(parts.values()), axis=0)
    telling = sums > 0
    for name, part in parts.items():
        excess = (2 * part - sums)[telling]
        exact = len(excess) > 2 and not excess.any()
        if exact or (len(excess) and _headings.is_total(name) and (excess >= 0).all()):
            warn(
                f"{layout.grid.name}: {name!r} seems to be the total of the other columns, so "
                "their sum counts everything twice; read that column alone"
            )
            return


def column_values(entries: Entries, columns: Sequence[int]) -> Values:
    """Read some columns, and add them up."""
    table, choice = entries.table, entries.choice
    names = [table.layout.names[i] for i in columns]
    parts = [read_cells(table, table.column(i), entries.codes(i), choice) for i in columns]
    if (entries.row_day < 0).any():
        filled = np.any([table.column(i).test(_numbers.is_number) for i in columns], axis=0)
        if (stray := undated_rows(entries, filled)).size:
            warn(
                f"{table.place(int(stray[0]))} has a value but no date; rows like it are left out "
                f"({len(stray):,} in all)"
            )
    if len(parts) == 1:
        return Values(names[0], parts[0], np.zeros(len(parts[0]), bool), columns)
    blank, sums = np.isnan(parts), np.nansum(parts, axis=0)
    if len(parts) > 2:
        _warn_of_total_column(table.layout, dict(zip(names, parts, strict=True)))
    values = np.where(blank.all(axis=0), np.nan, sums)
    return Values("+".join(names), values, np.asarray(blank.any(axis=0)), columns)
