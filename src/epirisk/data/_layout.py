"""Finding the header and the dates in the first rows of a table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise

from epirisk._errors import InputError
from epirisk.data import _dates
from epirisk.data._numbers import is_number
from epirisk.data._sources import SAMPLE_ROWS, Grid, Row
from epirisk.data._words import Cell, key, listing, nearest, option, tidy

MAX_COLUMNS = 100_000

_DATE_NAME = re.compile("date|datum|data|fecha|jour|day|日付|年月日|日期|날짜|дата")
_PART_NAMES = [
    re.compile(names)
    for names in (
        "year|yr|yyyy|ann[eé]e|an|jahr|a[nñ]o|anno|jaar|年",
        "month|mm|mois|monat|m[eê]s|mese|maand|月",
        "day|dd|date|jour|tag|d[ií]a|giorno|dag|日",
    )
]


@dataclass(frozen=True)
class Layout:
    """Where things stand in a grid."""

    grid: Grid
    header_row: int  # 0 if there is no header.
    names: tuple[str, ...]
    dates: tuple[int, ...]  # One column, three (year, month, day), or all those named by a date.
    across: bool
    sample: Sequence[Row]  # The first rows under the header.

    def find(self, name: object) -> int:
        """Return the position of the one column of this name."""
        return _find(self.grid, self.names, name)

    def has(self, name: object) -> bool:
        """Say whether some column has this name."""
        return key(name) in map(key, self.names)

    @property
    def others(self) -> list[int]:
        """The columns that are not dates."""
        return sorted(set(range(len(self.names))) - set(self.dates))


def _find(grid: Grid, names: Sequence[str], name: object) -> int:
    wanted = key(name)
    found = [i for i, known in enumerate(names) if key(known) == wanted]
    found = [i for i in found if names[i] == tidy(name)] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{grid.name} has {len(found)} columns named {name!r}; choose one by its position: "
            + listing(f"#{i + 1}" for i in found)
        )
    if re.fullmatch("#[1-9][0-9]{0,5}", wanted) and int(wanted[1:]) <= len(names):
        return int(wanted[1:]) - 1
    raise InputError(
        f"{grid.name} has no column {name!r}, only {listing(names, 20)}."
        + (nearest(name, names) or encoding_hint(grid, name))
    )


def encoding_hint(grid: Grid, name: object) -> str:
    """Suggest that a name was not found because the code page was misjudged."""
    if str(name).isascii() or (grid.encoding or "utf").startswith("utf"):
        return ""
    return f" It was read as {grid.encoding}; name another as in {option('encoding', 'cp1250')}."


def date_reader(names: Sequence[str], columns: Sequence[int]) -> Callable[..., Cell]:
    """Return what turns the cells of the date columns into one date's text."""
    if len(columns) == 3:
        return _dates.from_parts
    name = key(names[columns[0]]) if columns[0] < len(names) else ""
    if re.search("week|semaine|woche|semana", name):
        return _dates.from_year_week
    # Only its name tells a column of a spreadsheet's day numbers from a column of counts.
    return _dates.from_serial if _DATE_NAME.search(name) else lambda cell: cell


def cells_at(row: Row, columns: Sequence[int]) -> list[Cell]:
    """Return some cells of a row, which may be too short to have them all."""
    return [row[i] if i < len(row) else "" for i in columns]


def _layout(
    grid: Grid, rows: Sequence[Row], header: int, dates: Sequence[int], across: bool = False
) -> Layout:
    labels = rows[header] if header >= 0 else [""] * max(map(len, rows))
    names = [tidy(label) or f"#{i + 1}" for i, label in enumerate(labels)]
    names[0] = re.sub(r"^# ?(?=\D)", "", names[0])  # NumPy writes its header as a comment.
    if max(dates) >= len(names):
        names += [f"#{i + 1}" for i in range(len(names), max(dates) + 1)]
    return Layout(grid, header + 1, tuple(names), tuple(dates), across, rows[header + 1 :])


def _header_above(rows: Sequence[Row], dated: Sequence[int], wanted: set[str]) -> int:
    """Choose, above the first row of data, the row that best names the columns in use."""
    first = next((i for i in dated if sum(map(is_number, rows[i]))), dated[0])
    used = {j for i in dated for j, cell in enumerate(rows[i]) if cell != ""}
    width = max(len(rows[i]) for i in dated)

    def merit(i: int) -> tuple[int, ...]:
        filled = [key(cell) for cell in cells_at(rows[i], sorted(used)) if tidy(cell)]
        return (
            len(filled),
            not wanted.isdisjoint(filled),
            not any(map(tidy, rows[i][width:])),
            any(map(_DATE_NAME.fullmatch, filled)),
            sum(not is_number(cell) for cell in filled),
            i,
        )

    above = [i for i in range(first) if i not in dated and any(map(tidy, rows[i]))]
    return max(above, key=merit, default=-1)


def _by_content(grid: Grid, rows: Sequence[Row], wanted: set[str]) -> Layout | None:
    """Find dates by how they look: down a column, or along a row."""
    is_date = cache(_dates.is_date)
    down: dict[int, list[int]] = {}
    for i, row in enumerate(rows):
        found = [j for j, cell in enumerate(row) if is_date(cell)]
        if len(found) >= 3 and not (grid.framed and i):
            under = [cell for later in rows[i + 1 : i + 11] for cell in cells_at(later, found)]
            if any(map(is_number, under)) and not any(map(is_date, under)) and len(down) < 3:
                return _layout(grid, rows, i, found, across=True)
        for j in found:
            down.setdefault(j, []).append(i)
    if not down:
        return None
    most = max(down.values(), key=len)
    header = 0 if grid.framed else _header_above(rows, most, wanted)
    body = {j: [i for i in found if i > header] for j, found in down.items()}
    columns = [j for j in sorted(body) if len(body[j]) > len(most) / 2]
    # A count such as 20200301 is a date only by accident.
    columns = [j for j in columns if not is_number(rows[body[j][0]][j])] or columns
    if not columns:
        return None
    layout = _layout(grid, rows, header, columns)
    named = [j for j in columns if _DATE_NAME.fullmatch(key(layout.names[j]))]
    ends = [j for j in columns if week_side(layout.names[j]) == "ending"]
    same = all(len({key(cell)[:10] for cell in cells_at(rows[i], columns)}) == 1 for i in most)
    chosen = columns[:1] if same else named or ends or columns
    if len(chosen) > 1:
        names = [layout.names[j] for j in columns]
        raise InputError(
            f"{grid.name} has dates in the columns {listing(names)}; choose one, as in "
            + option("date_column", names[0])
        )
    return _layout(grid, rows, header, chosen)


def week_side(name: str) -> str | None:
    """Say whether a column's name declares its dates to be the starts or the ends of weeks."""
    if "week" not in key(name):
        return None
    if re.search("start|begin|commenc", key(name)):
        return "starting"
    return "ending" if re.search(r"(\b|_|week)end", key(name)) else None


def _by_name(grid: Grid, rows: Sequence[Row], date_column: Sequence[str]) -> Layout | None:
    """Find dates under the user's names, or under usual names such as year, month and day."""
    for i, row in enumerate(rows[:1] if grid.framed else rows):
        names = [tidy(cell) for cell in row]
        keys = [key(name) for name in names]
        if date_column:
            if not all(key(name) in keys or name.startswith("#") for name in date_column):
                continue
            options = [[_find(grid, names, name) for name in date_column]]
        else:
            parts = [[j for j, k in enumerate(keys) if part.fullmatch(k)] for part in _PART_NAMES]
            options = [[found[0] for found in parts]] if all(parts) else []
            options += [[j] for j, k in enumerate(keys) if _DATE_NAME.fullmatch(k) or "week" in k]
        for columns in options:
            read = date_reader(names, columns)
            dates = [_dates.is_date(read(*cells_at(later, columns))) for later in rows[i + 1 :]]
            if sum(dates) > (0 if date_column else len(dates) // 3):
                return _layout(grid, rows, i, columns)
    return None


def _find_layout(grid: Grid, wanted: set[str], date_column: Sequence[str]) -> Layout | None:
    rows = list(islice(grid.rows(), 1 + SAMPLE_ROWS))
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise InputError(f"{grid.name} is beyond the limit of {MAX_COLUMNS:,} columns")
    if date_column:
        return _by_name(grid, rows, date_column)
    if max(map(len, rows), default=0) > 200:
        rows = rows[:30]  # Enough, and looking at every cell of a wide table is slow.
    found = _by_content(grid, rows, wanted)
    if found and (found.across or _dated_share(found) > 0.5):
        return found
    return _by_name(grid, rows, ()) or found or _by_serials(grid, rows)


def _by_serials(grid: Grid, rows: Sequence[Row]) -> Layout | None:
    """Find a header of a spreadsheet's day numbers, which rise evenly by a day or a week."""
    for i, row in enumerate(rows[:1] if grid.framed else rows[:-1]):
        found = [j for j, cell in enumerate(row) if _dates.from_serial(cell) != cell]
        steps = {int(key(row[b])[:5]) - int(key(row[a])[:5]) for a, b in pairwise(found)}
        if len(found) >= 5 and steps in ({1}, {7}):
            spelled = [*rows[:i], [_dates.from_serial(cell) for cell in row], *rows[i + 1 :]]
            return _layout(grid, spelled, i, found, across=True)
    return None


def _dated_share(layout: Layout) -> float:
    read = date_reader(layout.names, layout.dates)
    rows = [row for row in layout.sample if any(map(tidy, row))]
    return sum(_dates.is_date(read(*cells_at(row, layout.dates))) for row in rows) / (
        len(rows) or 1
    )


def choose_layout(
    grids: Sequence[Grid], columns: Sequence[str], date_column: Sequence[str]
) -> Layout:
    """Return the layout of the one sheet, or the one way of splitting, that gives a dated table.

    Args:
        grids: A workbook's sheets, or a text file split at each likely separator.
        columns: Names that the header is expected to hold.
        date_column: The user's choice of one date column, or of three.
    """
    layouts: list[Layout] = []
    errors: list[InputError] = []
    for grid in grids:
        if grid.separator == " " and (layouts or errors):
            break  # Spaces are the last resort: titles and timestamps are full of them.
        try:
            layout = _find_layout(grid, set(map(key, columns)), date_column)
        except InputError as error:
            errors.append(error)
            continue
        if layout and len(layout.names) > (0 if layout.across else len(layout.dates)):
            layouts.append(layout)
    if errors and (not layouts or grids[0].sheet):
        raise errors[0]
    if not layouts:
        name = grids[0].name.partition(", sheet ")[0] if grids else "the workbook"
        if date_column:
            raise InputError(f"{name} has no column {listing(date_column)} with dates under it")
        raise InputError(
            f"{name} has no dated table in its first {SAMPLE_ROWS} rows. It needs values beside "
            "dates with a year, such as 2020-03-01, down a column or across the header; or name "
            f"the column, as in {option('date_column', 'reported')}"
        )
    layouts = [each for each in layouts if all(map(each.has, columns))] or layouts
    if len(layouts) > 1 and layouts[0].grid.sheet:
        sheets = [each.grid.sheet for each in layouts]
        raise InputError(
            f"the sheets {listing(sheets)} each hold a dated table; choose one, as in "
            + option("sheet", sheets[0])
        )
    return max(layouts, key=lambda each: sum(len(row) == len(each.names) for row in each.sample))
