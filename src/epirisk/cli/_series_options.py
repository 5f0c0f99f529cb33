"""The options of every command that reads a series from a file.

A command takes a ``SeriesFile`` first, and ``grouped`` replaces it with FILE and options::

    @grouped
    def command(file: SeriesFile, cases: Cases, as_json: Json = False) -> None:
        series = file.counts(cases)
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

import epirisk as er
from epirisk.cli._options import option, pairs

if TYPE_CHECKING:
    import pandas as pd


Cases = Annotated[str, option("COLUMN", "The column of case counts; A+B sums two.")]


@dataclass(frozen=True)
class SeriesFile:
    """A file and how to read it. Each field is an argument, named as in ``read_series``."""

    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A CSV, TSV or Excel file, or tokyo-2020.")
    ]
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Keep the rows with this value. Repeatable.")
    ] = None
    start: Annotated[str | None, option("DATE", "The first date to use.")] = None
    end: Annotated[str | None, option("DATE", "The last date to use.")] = None
    cumulative: Annotated[
        bool | None,
        typer.Option(
            "--cumulative/--no-cumulative",
            help="Whether the counts are running totals.",
            show_default=False,
        ),
    ] = None
    weekly: Annotated[
        str | None,
        option("ending|starting|no", "Counts are totals of weeks that end or start on each date."),
    ] = None
    corrections: Annotated[
        str | None, option("backdate|zero|missing", "What to do with negative counts.")
    ] = None
    repeats: Annotated[
        str | None,
        option("sum|mean|last", "Combine rows of one date. With sum, ratios are averaged."),
    ] = None
    missing: Annotated[
        list[str] | None, option("TEXT", "A cell that means no value. Repeatable.")
    ] = None
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None
    date_column: Annotated[
        list[str] | None, option("COLUMN", "The dates; or thrice, for year, month and day.")
    ] = None
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "How to read 01/02/20.")] = None
    decimal: Annotated[str | None, option(".|,", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("NAME", "The text encoding, such as cp1250.")] = None

    def options(self) -> dict[str, Any]:
        """Return the options that were given, as keywords of ``read_series``."""
        given = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        given["where"] = pairs("--where", self.where)
        return {name: value for name, value in given.items() if value not in (None, [], {})}

    def counts(self, column: str | Sequence[str] | None) -> "pd.Series[float]":
        """Read a column of counts: none is negative, and weekly totals are marked."""
        return er.read_series(self.file, column, counts=True, **self.options())

    def values(self, column: str) -> "pd.Series[float]":
        """Read a column of ratios or other measurements, ignoring the options about counts."""
        options = self.options()
        for name in ("cumulative", "weekly", "corrections"):
            options.pop(name, None)
        if self.repeats == "sum":
            options["repeats"] = "mean"
        return er.read_series(self.file, column, counts=False, **options)
