"""The steps of ``read_series``, from a table's layout to the result."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk.data import _dates, _headings, _intervals, _line_list, _releases, _select, _spacing
from epirisk.data._delays import delay_shares
from epirisk.data._dimensions import text_columns
from epirisk.data._groups import By, groups_of
from epirisk.data._interpret import Meaning, Reported, check_daily, marked, totals_of
from epirisk.data._intervals import Totals
from epirisk.data._layout import Layout
from epirisk.data._numbers import is_number
from epirisk.data._select import COUNT_ADVICE, Choice, Entries
from epirisk.data._sums import Rows, combined
from epirisk.data._table import Table
from epirisk.data._words import listing, option

EVERY_COLUMN = "*"


@dataclass(frozen=True)
class Request:
    """Which series to take from a table."""

    columns: Mapping[Hashable, Sequence[str]]  # What to add up for each label; None for one series.
    by: By
    as_of: float | None  # A day number; infinity for the latest release.
    as_of_column: str | None
    all_releases: bool
    delay_to: str | None

    @property
    def many(self) -> bool:
        return list(self.columns) != [None]


def _unnamed(table: Table, taken: set[int]) -> int:
    """Return the only column that could hold the values."""
    layout = table.layout
    others = [i for i in layout.others if i not in taken]
    numeric = _select.numeric_columns(layout, taken)
    if len(numeric or others) == 1:
        return (numeric or others)[0]
    advice = f"name the column of {layout.grid.name} to read: "
    advice += listing(layout.names[i] for i in numeric or layout.others)
    if counts := [i for i in numeric if _headings.is_count(layout.names[i])]:
        advice += f", as in {option('column', layout.handle(counts[0]), 'cases')}"
    elif any(
        _headings.is_identifier(name) or _headings.is_attribute(name) for name in layout.names
    ):
        advice += f"; or {COUNT_ADVICE}"
    raise InputError(advice)


def _every_column(layout: Layout, taken: set[int]) -> list[int]:
    """Return the columns of numbers, among them those of regions that begin with no values."""
    numeric = _select.mostly_numbers(layout, taken)
    if late := [i for i in layout.others if i not in taken and not layout.sampled(i)]:
        table = Table(layout, late)
        numeric += [i for i in late if any(map(is_number, table.column(i).distinct))]
    return sorted(numeric)


def _each_series(
    table: Table, entries: Entries, request: Request, meaning: Meaning, taken: set[int]
) -> Iterator[tuple[Hashable, Rows]]:
    """Yield the label and the rows of each column asked for."""
    layout, groups = table.layout, groups_of(entries, request.by)
    labelling = taken | entries.choice.filtered(layout) | set(map(layout.find, request.by))
    for label, names in request.columns.items():
        if layout.across:
            kept, values = _select.row_values(entries, names, bool(request.by))
            some = entries.only(kept)
            yield (
                label,
                Rows(
                    some, values, groups_of(some, request.by) if not kept.all() else groups, taken
                ),
            )
            continue
        if meaning.count_rows:
            values = _line_list.ones(entries, "+".join(names) or "cases", request.as_of is not None)
        else:
            columns = _select.named_columns(layout, names) or [_unnamed(table, labelling)]
            values = _select.column_values(entries, columns)
        yield label, Rows(entries, values, groups, taken | set(values.columns))


def _prepared(
    layout: Layout, request: Request, choice: Choice, meaning: Meaning
) -> tuple[Table, set[int], Request, Meaning]:
    """Read, in one pass, the columns that will be needed; and settle whether rows are cases."""
    needed = request.as_of is not None
    release = _releases.release_column(layout, request.as_of_column, needed)
    taken = {release} if release is not None else set()
    if release is not None:
        request = replace(
            request, as_of=request.as_of if needed else np.inf, as_of_column=f"#{release + 1}"
        )
    if request.delay_to:
        taken.add(layout.find(request.delay_to))
    labels = choice.filtered(layout) | set(map(layout.find, request.by))
    if layout.across:
        if meaning.count_rows or request.delay_to:
            raise InputError(
                f"{layout.grid.name} has dates across its header, so its rows are not cases"
            )
        return Table(layout, layout.others), taken, request, meaning
    if list(request.columns.get(None, ())) == [EVERY_COLUMN] and not layout.has(EVERY_COLUMN):
        if not (numeric := _every_column(layout, taken | labels)):
            raise _line_list.refusal(layout)
        request = replace(request, columns={layout.handle(i): [f"#{i + 1}"] for i in numeric})
        layout.grid.warn_of_guess(layout.names[i] for i in numeric)
    unnamed = not any(request.columns.values())
    if meaning.count_rows:
        values = _line_list.witness(layout)
    elif unnamed:
        values = _select.numeric_columns(layout, taken | labels)[:3]
    else:
        values = [i for x in request.columns.values() for i in _select.named_columns(layout, x)]
    # These show which rows are totals, and which revise which.
    comparing = not meaning.count_rows and (meaning.repeats == "sum" or release is not None)
    texts = text_columns(layout, values) if comparing else []
    table = Table(layout, [*taken, *labels, *values, *texts])
    if unnamed and not meaning.count_rows:
        counted = any(_headings.is_count(layout.names[i]) for i in values)
        if (request.delay_to and not counted and len(values) != 1) or _line_list.is_line_list(
            table, taken | labels
        ):
            if meaning.repeats != "sum" and not request.delay_to:
                raise _line_list.refusal(layout)
            meaning = replace(meaning, count_rows=True)
    if meaning.count_rows:
        if meaning.cumulative or request.many or request.all_releases:
            raise InputError(
                'rows cannot be counted with cumulative, several columns or as_of="all"'
            )
        meaning = replace(meaning, cumulative=False, absent=meaning.absent or "zero")
    return table, taken, request, meaning


def _warn_of_outlier(entries: Entries, days: Floats, meaning: Meaning) -> None:
    days = days[meaning.inside(days, days)]
    gaps = np.diff(days)
    if len(gaps) > 2 and gaps.max() > 300 and np.median(gaps) <= 7:
        widest = int(np.argmax(gaps))
        if min(widest, len(gaps) - 1 - widest) < (5 if meaning.count_rows else 2):
            late = widest > len(gaps) / 2 - 1
            way = option("end" if late else "start", _dates.iso(days[widest + (not late)]))
            warn(
                f"{entries.place(days[widest + late])}: {_dates.iso(days[widest + late])} is "
                f"{gaps.max():,.0f} days from the other dates; if its year is not mistyped, leave "
                f"it out with {way}"
            )


def _lengths(rows: Rows) -> Floats | None:
    """Return the days that each date covers, if its spelling or a DataFrame's marks say."""
    entries, attrs = rows.entries, rows.entries.table.layout.grid.attrs
    if (entries.lengths[np.bincount(entries.day, minlength=len(entries.days)) > 0] > 1).any():
        return entries.lengths
    marks = _intervals.marks_of(attrs or {}, rows.values.name)
    lengths = _intervals.marked_lengths(marks, entries.days)
    return lengths if (lengths > 1).any() else None


def _group_totals(rows: Rows, meaning: Meaning, until: float) -> list[Totals]:
    """Return the totals of each group. Days up to ``until`` may be zeros where rows are absent."""
    entries, layout = rows.entries, rows.entries.table.layout
    days, lengths = entries.days, _lengths(rows)
    values, present = combined(rows, meaning)
    if np.isnan(values).all():
        raise InputError(f"{layout.grid.name} has no dated values for {rows.values.name!r}")
    side = None if layout.across else _headings.week_side(layout.names[layout.dates[0]])
    name, source = rows.values.name, layout.grid.name
    known, listed = ~np.isnan(values).all(axis=0), present.any(axis=0)
    _warn_of_outlier(entries, days[known], meaning)

    def reported(title: str, values: Floats, kept: Any) -> Reported:
        own = None if lengths is None else lengths[kept]
        return Reported(title, source, days[kept], values[kept], entries.place, own, side)

    if meaning.absent == "zero":  # Other rows show that the table covers their dates too.
        blank = days[listed & ~known & (days > days[known].max())]
        covered = days <= max(min(until, *blank[:1] - 1, np.inf), days[known].max())
        values, present = (
            np.where(~present & covered & (not meaning.cumulative), 0, values),
            present | covered,
        )
    check_daily(reported(name, np.where(known, np.nansum(values, axis=0), np.nan), listed), meaning)
    # Groups that report on the same days share one calendar, in which an absent row is a blank.
    shared = _spacing.usual_gap(days[listed]) >= 6
    totals = []
    for label, own, kept in zip(rows.groups.labels, values, present, strict=True):
        one = reported(name if label is None else str(label), own, kept | (listed & shared))
        # A group that reports weekly would not show in the sum of all.
        dates = one.days[~np.isnan(one.values)]
        if label is not None and not meaning.absent and _spacing.strict_spacing(dates, least=6):
            check_daily(one, meaning)
        totals.append(totals_of(one, meaning))
    if not any(len(one.last) for one in totals):
        first, last = map(_dates.iso, days[known][[0, -1]])
        raise InputError(
            f"{name!r} runs from {first} to {last}, and has no values in the dates chosen"
        )
    return totals


def _all_releases(
    releases: _releases.Releases, final: list[Totals], by: By, meaning: Meaning
) -> pd.DataFrame:
    table = _releases.long_table(releases, final, meaning)
    group, labels = table.pop("group").to_numpy(), releases.rows.groups.labels
    for i, name in enumerate(by):
        if name in table:
            raise InputError(
                f"a table of all releases has its own column {name!r}, so by cannot name it"
            )
        parts = [label[i] if isinstance(label, tuple) else label for label in labels]
        table.insert(i, name, np.array(parts, object)[group])
    marks = [marked(one, "", meaning).attrs for one in final if len(one.last)]
    table.attrs = marks[0] if all(one == marks[0] for one in marks) else {}
    return table


def read_table(
    layout: Layout, request: Request, choice: Choice, meaning: Meaning
) -> "pd.Series[float] | pd.DataFrame":
    """Return what was asked for."""
    table, taken, request, meaning = _prepared(layout, request, choice, meaning)
    if request.many and (request.by or request.all_releases or request.delay_to):
        raise InputError('by, delay_to and as_of="all" take one column, or one sum of columns')
    found: dict[Hashable, pd.Series[float] | None] = {}
    for label, rows in _each_series(table, _select.select(table, choice), request, meaning, taken):
        until, releases = np.inf, None
        if request.as_of is not None:
            releases = _releases.releases_of(rows, layout.find(request.as_of_column), meaning)
            rows = releases.rows_as_of(request.as_of)
            until = min(request.as_of, releases.issued.max())
        if request.delay_to:
            shares = delay_shares(rows, layout.find(request.delay_to), meaning)
            delays = pd.DataFrame(shares.T, columns=pd.Index(list(rows.groups.labels))).rename_axis(
                "delay"
            )
            return (
                delays.rename_axis(columns=list(request.by))
                if request.by
                else delays.iloc[:, 0].rename("share")
            )
        totals = _group_totals(rows, meaning, until)
        if request.all_releases and releases:
            return _all_releases(releases, totals, request.by, meaning)
        if not (request.by or request.many):
            layout.grid.warn_of_guess([rows.values.name])
            return marked(totals[0], layout.grid.name, meaning).rename(rows.values.name)
        for group, one in zip(rows.groups.labels if request.by else [label], totals, strict=True):
            found[group] = marked(one, layout.grid.name, meaning) if len(one.last) else None
    result = _intervals.table_of(found, layout.grid.name)
    return result.rename_axis(columns=list(request.by)) if request.by else result
