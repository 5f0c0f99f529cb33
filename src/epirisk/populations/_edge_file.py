"""Reads edge lists and timed contact lists."""

import csv
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk._files import StrPath
from epirisk.data import (
    MISSING,
    Text,
    is_number,
    key,
    listing,
    open_text,
    option,
    read_numbers,
    shown,
    tidy,
)

# What a column can hold, with the headings that say so.
_HEADINGS = {
    "source": {"source", "from", "src", "i", "u", "p1", "id1", "node1", "person1", "ego"},
    "target": {"target", "to", "dst", "j", "v", "p2", "id2", "node2", "person2", "alter"},
    "weight": {"weight", "weights", "w"},
    "time": {"time", "t", "timestamp", "datetime"},
    "duration": {"duration"},
}
_SEPARATORS = ("\t", ";", ",", "|", " ")
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,17})")
_DECIMAL = re.compile(r"[+-]?[0-9]{1,15}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_EXAMPLE = " or ".join(
    f"columns={roles} (--columns {','.join(roles)})"
    for roles in (["source", "target", "weight"], ["time", "source", "target"])
)

Columns = Sequence[str | None] | Mapping[str, str] | None


def _rows(text: Text, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is not blank or a comment."""
    with closing(text.lines()) as lines:
        for number, line in enumerate(lines, 1):
            if line.lstrip(' "')[:1] in "#%" and _is_comment(line, number):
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


def _is_comment(line: str, number: int) -> bool:
    if number == 1 and line.startswith("%%MatrixMarket"):
        raise InputError("read a Matrix Market file with scipy.io.mmread, then use from_scipy")
    # Quoted text is a label, and a spreadsheet's "#N/A" is a missing one.
    return line.lstrip()[:1] != '"' and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)


def _declares(line: str, number: int) -> bool:
    return number == 1 and line.lstrip('"').startswith("sep=")


def _separator(text: Text) -> str:
    """Return the mark that splits the most of the first lines."""
    splits = {}
    for mark in _SEPARATORS:
        with closing(_rows(text, mark)) as rows:  # type: ignore[type-var]
            splits[mark] = sum(
                sum(bool(cell.strip()) for cell in cells) > 1 for _, cells in islice(rows, 100)
            )
    return max(splits, key=splits.__getitem__)


@dataclass
class _Table:
    """A file's cells as numbers of distinct texts, since labels and times repeat."""

    path: StrPath
    separator: str
    texts: list[str]
    cells: np.ndarray[Any, Any]  # [row, column]
    lines: np.ndarray[Any, Any]  # [row]

    def row(self, row: int) -> list[str]:
        return [self.texts[cell] for cell in self.cells[row]]

    def place(self, text: int) -> str:
        return f"{self.path}, line {self.lines[(self.cells == text).any(axis=1).argmax()]:,}"


def _table(text: Text, separator: str) -> _Table:
    seen: dict[str, int] = {"": 0}
    cells, lines, widths = array("q"), array("q"), array("q")
    for number, row in _rows(text, separator):
        while len(row) > 1 and not row[-1].strip():
            row.pop()
        cells.extend([seen.setdefault(cell, len(seen)) for cell in row])
        lines.append(number)
        widths.append(len(row))
    if not lines:
        raise InputError(f"{text.path} holds no contacts")
    width = np.array(widths)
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
    return _Table(text.path, separator, texts.tolist(), grid[:, used], np.array(lines))


def _roles_by_heading(table: _Table) -> dict[str, int]:
    roles: dict[str, int] = {}
    for column, heading in enumerate(table.row(0)):
        for role, headings in _HEADINGS.items():
            if re.sub(r"[ _.]", "", key(heading)) in headings:
                if role in roles:
                    return {}
                roles[role] = column
    return roles if {"source", "target"} <= set(roles) else {}


def _roles(table: _Table, columns: Columns) -> dict[str, int]:
    """Return the column that holds each role."""
    first = table.row(0)
    if columns is None:
        if found := _roles_by_heading(table):
            return found
        if len(first) != 2:
            raise InputError(
                f"{table.path} has {len(first)} columns ({listing(first)}); say what they hold, "
                f"as in {_EXAMPLE}"
            )
        return {"source": 0, "target": 1}
    if isinstance(columns, Mapping):
        headings = [key(cell) for cell in first]
        pairs = [
            (role, headings.index(_checks.choice(f"the {role} column", key(name), headings)))
            for role, name in columns.items()
        ]
        if twice := [first[column] for _, column in pairs if headings.count(headings[column]) > 1]:
            raise InputError(f"{table.path} has two columns headed {shown(twice[0])}")
    elif isinstance(columns, list | tuple) and len(columns) <= len(first):
        pairs = [(role, column) for column, role in enumerate(columns) if role is not None]
    else:
        raise InputError(
            f"columns must say what the {len(first)} columns of {table.path} hold, as in {_EXAMPLE}"
        )
    roles = {_checks.choice("each of columns", role, _HEADINGS): column for role, column in pairs}
    if len(set(roles.values())) < len(pairs) or not {"source", "target"} <= set(roles):
        raise InputError("columns must name 'source' and 'target', and nothing twice")
    return roles


def _has_header(table: _Table, roles: dict[str, int]) -> bool:
    first, ends = table.row(0), [roles["source"], roles["target"]]
    amounts = [first[column] for column in roles.values() if column not in ends]
    if any(is_number(first[end]) for end in ends):
        return False
    if amounts:
        return not any(re.search(r"^\W*\d", cell) or key(cell) in MISSING for cell in amounts)
    rest = table.cells[(table.cells != table.cells[0]).any(axis=1)][:, ends]
    if np.isin(table.cells[0, ends], rest).any():
        return False
    numbered = len(rest) and all(is_number(table.texts[cell]) for cell in np.unique(rest))
    if numbered or _roles_by_heading(table):
        return True
    raise InputError(
        f"{table.path}, line {table.lines[0]:,}: {listing(first)} could be people or headings; "
        f"say which with {option('header', False)} or {option('header', True)}"
    )


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _warn_of_lookalikes(path: StrPath, texts: list[str]) -> None:
    spellings: dict[str, str] = {}
    for text in texts:
        if (other := spellings.setdefault(key(text).rstrip("."), text)) != text:
            warn(f"{path} has both {shown(other)} and {shown(text)}, who count as two people")
            return


def _warn_of_guess(text: Text, labels: list[str]) -> None:
    """A few names are too little to tell one code page from another."""
    if example := next((label for label in labels if not label.isascii()), None):
        warn(
            f"{text.path} was read as {text.encoding}, which gives labels such as "
            f"{shown(example)}; name the encoding with encoding= to confirm or correct that"
        )


def _people(table: _Table, ends: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Return the labels of a [row, 2] table: whole numbers if all are, or else text."""
    used, position = np.unique(ends, return_inverse=True)
    texts = [table.texts[cell] for cell in used]
    values = [float(text) if _DECIMAL.fullmatch(text) else None for text in texts]
    words = [i for i, value in enumerate(values) if value is None and not _is_digits(texts[i])]
    for i in words:
        if not texts[i] or (key(texts[i]) in MISSING and len(words) < len(texts) / 2):
            where = table.lines[(ends == used[i]).any(axis=1).argmax()]
            raise InputError(f"{table.path}, line {where:,}: a person is missing")
    if 0 < len(words) < len(texts) / 2:
        warn(
            f"{table.place(used[words[0]])}: {shown(texts[words[0]])} is not a number, unlike most "
            "labels, so all labels are text"
        )
    labels: list[Any] = texts
    if all(map(_WHOLE.fullmatch, texts)):
        labels = [int(text) for text in texts]
    elif all(
        value is not None and abs(value) < 1e15 and value % 1 == 0 and "." in text
        for text, value in zip(texts, values, strict=True)
    ):
        labels = [int(float(text)) for text in texts]  # As numpy.savetxt writes them.
    elif words:
        _warn_of_lookalikes(table.path, texts)
    else:
        spellings: dict[object, str] = {}
        for text, value in zip(texts, values, strict=True):
            if (other := spellings.setdefault(text if value is None else value, text)) != text:
                raise InputError(f"{table.path} has both {other!r} and {text!r}; spell them alike")
    return np.array(labels, object if labels is texts else np.int64)[position.reshape(ends.shape)]


def _amounts(table: _Table, role: str, column: int, decimal: str | None) -> Any:
    used, position = np.unique(table.cells[:, column], return_inverse=True)
    texts = [table.texts[cell] for cell in used]
    if role == "time" and any(re.match(r"\d{4}[-/]\d\d[-/]\d\d", text) for text in texts):
        try:
            stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce")[position]
            zones = {bool(re.search(r":.*[-+Zz]", text)) for text in texts}
        except (ValueError, OverflowError):
            zones = {False, True}
        if len(zones) > 1:
            raise InputError(f"{table.path} mixes time zones, or times with and without one")
        _refuse_cells(table, role, column, np.asarray(stamps.isna()))
        return stamps
    values: Floats | None = None
    if decimal == "." or (decimal is None and table.separator != ";"):
        with suppress(ValueError):
            values = np.array(texts, np.float64)
    if values is None:
        values = read_numbers(
            texts,
            decimal,
            neighbours=(),
            comma_separated=table.separator == ",",
            place=lambda i: table.place(used[i]),
        )
    amounts = values[position]
    _refuse_cells(table, role, column, ~np.isfinite(amounts) | ((amounts < 0) & (role != "time")))
    return amounts


def _refuse_cells(table: _Table, role: str, column: int, bad: np.ndarray[Any, Any]) -> None:
    if bad.any():
        row = int(bad.argmax())
        wanted = "a number, or like 2020-03-01 09:30" if role == "time" else "a number from 0 up"
        raise InputError(
            f"{table.path}, line {table.lines[row]:,}: the {role} must be {wanted}, "
            f"not {shown(table.row(row)[column])}"
        )


def warn_of_serial_dates(path: StrPath, times: Any) -> None:
    """Read as seconds, a spreadsheet's day numbers would all fall within a few minutes."""
    numeric = isinstance(times, np.ndarray)
    if numeric and 25_000 < times.min() < 60_000 and np.ptp(times) < 1000 and (times % 1).any():
        warn(
            f"the times in {path} look like a spreadsheet's dates; if they are, pass "
            "time_unit='day' and give durations in days, and if not, time_unit='s'"
        )


def read_edges(
    path: StrPath,
    columns: Columns,
    header: bool | None,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
) -> dict[str, Any]:
    """Return the ``pairs``, and the ``weight``, ``time`` and ``duration`` where there are any."""
    header = None if header is None else _checks.flag("header", header)
    decimal = None if decimal is None else _checks.choice("decimal", decimal, ".,")
    text = open_text(path, encoding)
    mark = _checks.choice("separator", separator, _SEPARATORS) if separator else _separator(text)
    table = _table(text, mark)
    roles = _roles(table, columns)
    if header is None:
        header = isinstance(columns, Mapping) or _has_header(table, roles)
    if header:
        # Files that were joined end to end repeat their header.
        below = (table.cells != table.cells[0]).any(axis=1)
        table.cells, table.lines = table.cells[below], table.lines[below]
    if not len(table.cells):
        raise InputError(f"{path} holds no contacts")
    ends = table.cells[:, [roles.pop("source"), roles.pop("target")]]
    amounts = {role: _amounts(table, role, column, decimal) for role, column in roles.items()}
    if encoding is None and not text.encoding.startswith(("utf", "cp1252")):
        _warn_of_guess(text, [table.texts[cell] for cell in np.unique(ends)])
    return {"pairs": _people(table, ends), **amounts}
