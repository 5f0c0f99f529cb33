"""Text files, workbooks and DataFrames, each as rows of cells."""

import csv
import datetime as dt
import numbers
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import pandas as pd

from epirisk._errors import InputError
from epirisk.data._text import Text
from epirisk.data._words import Cell

Row = Sequence[Cell]

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
SAMPLE_ROWS = 120
_END = "\uffff"


@dataclass(frozen=True)
class Grid:
    """Rows that can be read more than once. They are numbered from 1, as a spreadsheet does."""

    name: str
    rows: Callable[[], Iterator[Row]]
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    framed: bool = False  # The first row is known to be the header.


def _split(text: Text, separator: str) -> Iterator[Row]:
    with closing(text.lines()) as lines:
        source: Iterator[str] = lines
        if separator == " ":
            source = (line.replace("\t", " ").strip(" ") for line in lines)
        # An unclosed quote would swallow the rest of the file, and with it this last line.
        reader = csv.reader(chain(source, [_END]), delimiter=separator, skipinitialspace=True)
        count = 1
        try:
            row = next(reader)
            for following in reader:
                yield row
                row, count = following, count + 1
        except csv.Error as error:
            raise InputError(
                f"{text.path}, row {count + 1:,}: {error}; is a quote left open?"
            ) from None
        if row != [_END]:
            raise InputError(f"{text.path}, row {count:,}: a quote is opened and never closed")


def text_grids(text: Text) -> list[Grid]:
    """Return the ways to split a text file into columns."""
    with closing(text.lines()) as lines:
        head = "".join(islice(lines, SAMPLE_ROWS))
    if not head.strip():
        raise InputError(f"{text.path} is empty")
    if re.match(r'\s*(<[!?]|<html|<table|[\[{]\s*[\[{"])', head, re.IGNORECASE):
        raise InputError(f"{text.path} holds HTML, XML or JSON, not a table; save it as CSV")
    if "\n" not in head.strip():
        raise InputError(f"{text.path} has only one line, but a header and rows are needed")
    declared = re.match(r'"?sep=([^"\n])"?\W*\n', head)
    separators = [declared[1]] if declared else [mark for mark in SEPARATORS if mark in head]
    return [
        Grid(str(text.path), partial(_split, text, mark), text.encoding, mark)
        for mark in separators or ","
    ]


def to_cell(value: object) -> Cell:
    """Reduce what a spreadsheet or a DataFrame holds to text or a float."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return "" if value != value else float(value)
        except OverflowError:
            return "inf"
    return str(value)


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """Present a DataFrame as a file would, with its index as columns unless it counts rows."""
    index = frame.index
    indexed = any(index.names) or index.dtype.kind not in "iuf"

    def rows() -> Iterator[Row]:
        header = [level or "" for level in index.names] * indexed + list(frame.columns)
        yield [to_cell(label) for label in header]
        levels = [index.get_level_values(i) for i in range(index.nlevels)] * indexed
        columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
        yield from zip(*(map(to_cell, column) for column in (*levels, *columns)), strict=True)

    return Grid(name, rows, framed=True)
