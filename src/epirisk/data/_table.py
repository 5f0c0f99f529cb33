"""Chosen columns of a table, held as a number a cell and each distinct cell once."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from operator import itemgetter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epirisk import _resources
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk._files import StrPath
from epirisk.data import _dates, _numbers, _workbook
from epirisk.data._download import tokyo_2020_path
from epirisk.data._layout import Layout, cells_at, choose_layout, date_reader
from epirisk.data._sources import SEPARATORS, Row, frame_grid, text_grids
from epirisk.data._text import open_text
from epirisk.data._words import Cell, tidy

Positions = NDArray[np.intp]

_CHUNK_CELLS = 4096  # Small chunks stay in cache and die before the garbage collector scans them.


def open_layout(
    source: StrPath | pd.DataFrame,
    *,
    columns: Sequence[str] = (),
    labels: Sequence[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    date_column: Sequence[str] = (),
) -> Layout:
    """Find the table in a file or DataFrame that should hold these columns and labels."""
    if len(date_column) not in (0, 1, 3):
        raise InputError("date_column must name one column, or three: year, month and day")
    if isinstance(source, pd.DataFrame):
        return choose_layout([frame_grid(source, "the DataFrame")], columns, date_column)
    if source == "tokyo-2020" and not os.path.isfile(source):
        source = tokyo_2020_path()
    if _workbook.is_workbook(source):
        return choose_layout(_workbook.sheet_grids(source, sheet), columns, date_column)
    if sheet is not None:
        raise InputError(f"{source} is a text file, so it has no sheet {sheet!r}")
    text = open_text(source, encoding, [*columns, *labels, *date_column])
    return choose_layout(text_grids(text), columns, date_column)


@dataclass(frozen=True)
class Column:
    """Cells, as positions in a list of the distinct ones."""

    codes: Positions
    distinct: list[Cell]
    place: Callable[[int], str]  # Names where the cell at a position stands.

    def first_place(self, code: int) -> str:
        """Name where a distinct cell first stands."""
        return self.place(int(np.argmax(self.codes == code)))

    def test(self, predicate: Callable[[Cell], object]) -> NDArray[np.bool_]:
        """Say of each cell whether it passes."""
        return np.array([bool(predicate(cell)) for cell in self.distinct], dtype=bool)[self.codes]

    def cell(self, position: int) -> Cell:
        """Return one cell."""
        return self.distinct[int(self.codes[position])]


class Table:
    """Some columns of every row under the header."""

    def __init__(self, layout: Layout, columns: Iterable[int]) -> None:
        self.layout = layout
        self._slots = {column: slot for slot, column in enumerate(sorted(set(columns)))}
        width, used = len(layout.names), len(self._slots)
        self._blank: Row = [""] * width
        named = [i for i, name in enumerate(layout.names) if name != f"#{i + 1}"]
        self._least_width = 1 + max(named, default=width - 1)
        pick = itemgetter(*self._slots)
        codes: dict[Cell, int] = defaultdict(count().__next__)
        rows = islice(layout.grid.rows(), layout.header_row, None)
        chunks, done = [np.empty(0, np.int32)], 0
        while chunk := list(islice(rows, 1 + _CHUNK_CELLS // width)):
            if set(map(len, chunk)) != {width}:
                chunk = [self._to_width(row, done + i) for i, row in enumerate(chunk)]
            cells = chain.from_iterable(map(pick, chunk)) if used > 1 else map(pick, chunk)
            chunks.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(chunk) * used))
            done += len(chunk)
            _resources.require_memory(
                done * (48 + 16 * used) + 200 * len(codes),
                f"reading {layout.grid.name}",
                "cut it down to the rows you need",
            )
        self._codes = np.concatenate(chunks).reshape(-1, used)
        self._cells = list(codes)

    def __len__(self) -> int:
        return len(self._codes)

    def _is_data(self, row: Row) -> bool:
        """Tell a row of data from a note."""
        layout = self.layout
        if tidy(row[0]).startswith("#") or not any(map(_numbers.is_number, row)):
            return False
        if layout.across:
            return sum(map(_numbers.is_number, row)) > len(layout.dates) / 2
        date = date_reader(layout.names, layout.dates)(*cells_at(row, layout.dates))
        return _dates.is_date(date) or any(map(_dates.is_date, row))

    def _to_width(self, row: Row, position: int) -> Row:
        """Pad a row. In a row of data, a cell too many or too few shifts the values after it."""
        width = len(self._blank)
        if not row:
            return self._blank
        long, short = any(map(tidy, row[width:])), len(row) < self._least_width
        if (long or short) and self._is_data(row):
            fault = f"{self.place(position)} has {len(row)} cells, but the header has {width}"
            if long:
                mark = SEPARATORS.get(self.layout.grid.separator or "", "separator")
                raise InputError(f"{fault}; put quotes round any cell that holds a {mark}")
            warn(f"{fault}; in rows like it, the last cells are taken to be the missing ones")
            self._least_width = 0  # Once is enough.
        return [*row, *self._blank[len(row) :]]

    def row_name(self, position: int) -> str:
        """Name a row as the user would find it."""
        if self.layout.grid.framed:
            return f"position {position:,}"
        return f"row {self.layout.header_row + position + 1}"

    def place(self, position: int) -> str:
        """Name the file and the row."""
        return f"{self.layout.grid.name}, {self.row_name(position)}"

    def column(self, *columns: int) -> Column:
        """Return one column, or several read row by row."""
        slots = [self._slots[column] for column in columns]
        codes, distinct = pd.factorize(self._codes[:, slots].ravel())

        def place(position: int) -> str:
            row, slot = divmod(position, len(columns))
            return f"{self.place(row)}, column {self.layout.names[columns[slot]]!r}"

        return Column(codes, [self._cells[code] for code in distinct], place)

    def dates(self) -> Column:
        """Return the text of each date: one a row, or one a column if they head the columns."""
        layout = self.layout
        if layout.across:
            heads: list[Cell] = [layout.names[i] for i in layout.dates]
            return Column(np.arange(len(heads)), heads, lambda _: f"{layout.grid.name}, header")
        parts = [self.column(i) for i in layout.dates]
        codes = parts[0].codes
        for part in parts[1:]:
            codes = pd.factorize(codes * len(part.distinct) + part.codes)[0]
        firsts = np.flatnonzero(~pd.Index(codes).duplicated()).tolist()
        read = date_reader(layout.names, layout.dates)
        return Column(codes, [read(*(part.cell(i) for part in parts)) for i in firsts], self.place)

    def numbers(self, column: Column, decimal: str | None) -> Floats:
        """Read a column's numbers; anything else is NaN."""
        return _numbers.read_numbers(
            column.distinct,
            decimal,
            neighbours=chain.from_iterable(self.layout.sample),
            comma_separated=self.layout.grid.separator == ",",
            place=column.first_place,
        )[column.codes]
