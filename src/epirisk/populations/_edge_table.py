"""The cells of a text file that has a contact a line."""

import csv
import re
from array import array
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epirisk._errors import InputError
from epirisk.data import File, Text, is_number, tidy

SEPARATORS = ("\t", ";", ",", "|", " ")
MATRIX_ADVICE = (
    "contacts between age groups go to Mixing, as in er.Mixing(sizes, contacts=matrix), and a "
    "matrix of people goes to Network.from_scipy"
)


def _rows(text: Text, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is not blank or a comment."""
    with closing(text.lines()) as lines:
        for number, line in enumerate(lines, 1):
            if line.lstrip(' "')[:1] in "#%" and _is_comment(line):
                continue
            if separator == " ":
                line = " ".join(line.split())
            if '"' not in line:
                cells = line.split(separator)
            else:
                try:
                    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                    if line.count('"') % 2:
                        raise csv.Error("a quote is left open")
                except csv.Error as error:
                    raise InputError(f"{text.path}, line {number:,}: {error}") from None
            if line.strip(separator + ' \t\n"\x1a\xa0') and not _declares(line, number):
                yield number, cells


def _is_comment(line: str) -> bool:
    # Quoted text is a label, and a spreadsheet's "#N/A" is a missing one.
    return line.lstrip()[:1] != '"' and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)


def _declares(line: str, number: int) -> bool:
    return number == 1 and line.lstrip('"').startswith("sep=")


def separator_of(text: Text) -> str:
    """Return the mark that splits the most of the first lines."""
    splits = {}
    for mark in SEPARATORS:
        with closing(_rows(text, mark)) as rows:  # type: ignore[type-var]
            splits[mark] = sum(
                sum(bool(cell.strip()) for cell in cells) > 1 for _, cells in islice(rows, 100)
            )
    return max(splits, key=splits.__getitem__)


@dataclass
class EdgeTable:
    """A file's cells as numbers of distinct texts, since labels and times repeat."""

    path: File
    separator: str
    texts: list[str]
    cells: np.ndarray[Any, Any]  # [row, column]
    lines: np.ndarray[Any, Any]  # [row]

    def row(self, row: int) -> list[str]:
        return [self.texts[cell] for cell in self.cells[row]]

    def keep(self, rows: Any) -> None:
        self.cells, self.lines = self.cells[rows], self.lines[rows]

    def place(self, text: int) -> str:
        return f"{self.path}, line {self.lines[(self.cells == text).any(axis=1).argmax()]:,}"


def declared_people(row: list[str], edges: int) -> int | None:
    """Return n, if a row reads "n m" or "n n m" and m is the number of edges that follow."""
    if not (2 <= len(row) <= 3 and all(re.fullmatch("[0-9]{1,15}", cell) for cell in row)):
        return None
    return int(row[0]) if row[0] == row[-2] and edges in (int(row[-1]), 2 * int(row[-1])) else None


def commented_heading(text: Text, separator: str, before: int) -> Iterator[list[str]]:
    """Yield the ways to split the comments above a line, the nearest first."""
    with closing(text.lines()) as lines:
        comments = [line.strip().lstrip("#% ") for line in islice(lines, before - 1)]
    for comment in reversed(comments[-20:]):
        for parts in comment.split(separator), re.split(r"[\s,;|]+", comment):
            yield [tidy(part).strip('"') for part in parts]


def is_matrix(table: EdgeTable) -> bool:
    """Say whether the cells are a square of numbers, with or without labels round it."""
    height, width = table.cells.shape
    if not 0 <= height - width <= 1:
        return False
    rows = [table.row(i) for i in range(height)]
    if height == width and width > 2 and rows[0][1:] == [row[0] for row in rows[1:]]:
        return all(is_number(cell) for row in rows[1:] for cell in row[1:])
    body = [cell for row in rows[height - width :] for cell in row]
    if not all(map(is_number, body)):
        return False
    if height > width:
        return all(re.search(r"\d[-–+]|\d to \d", cell) for cell in rows[0])
    # Two rows of two whole numbers are two edges, and three columns may be a weighted list.
    parted = [bool(re.search("[.,]", row[i])) for row in rows for i in (0, 1)]
    return (
        any(parted)
        or (width > 2 and rows == [list(row) for row in zip(*rows, strict=True)])
        or width > 5
    )


def read_table(text: Text, separator: str, sizes: bool) -> EdgeTable:
    """Read the cells. With ``sizes``, drop a line of sizes that is not as wide as the edges."""
    seen: dict[str, int] = {"": 0}
    cells, lines, widths = array("q"), array("q"), array("q")
    for number, row in _rows(text, separator):
        while len(row) > 1 and not row[-1].strip():
            row.pop()
        cells.extend([seen.setdefault(cell, len(seen)) for cell in row])
        lines.append(number)
        widths.append(len(row))
    if sizes and len(lines) > 1 and widths[0] != widths[1]:
        first = list(islice(seen, widths[0] + 1))
        if declared_people([tidy(first[i]) for i in cells[: widths[0]]], len(lines) - 1):
            del cells[: widths[0]], lines[0], widths[0]
    if not lines:
        raise InputError(f"{text.path} holds no contacts")
    width = np.array(widths)
    if width.min() > 200 and 0 <= len(lines) - width.max() <= 1:
        raise InputError(f"{text.path} is a square matrix, not a list of contacts; {MATRIX_ADVICE}")
    if width.min() < 2 or width.max() > 200:
        odd = width.argmin() if width.min() < 2 else width.argmax()
        raise InputError(
            f"{text.path}, line {lines[odd]:,}: a contact needs 2 to 200 columns, but there are "
            f"{width[odd]:,}; begin a title or a note with #"
        )
    if (wider := width > width[0]).any():
        raise InputError(
            f"{text.path}, line {lines[wider.argmax()]:,} has {width[wider][0]} columns, but line "
            f"{lines[0]:,} has {width[0]}; begin a title or a note with #"
        )
    codes, texts = pd.factorize(np.array([tidy(cell) for cell in seen], object))
    grid = np.zeros((len(lines), width[0]), np.int64)
    grid[np.arange(width[0]) < width[:, None]] = codes[np.array(cells)]
    used = grid.any(axis=0)
    return EdgeTable(text.path, separator, texts.tolist(), grid[:, used], np.array(lines))
