"""The options of every command that fits a file of cases."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epirisk._errors import InputError
from epirisk.cli._model_options import ModelOptions
from epirisk.cli._options import given, number, number_list, option
from epirisk.cli._output import Seed, Threads
from epirisk.cli._series_options import SeriesFile

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class FitOptions(ModelOptions):
    """Each field is an option of the command."""

    cases: Annotated[
        list[str] | None,
        option("COLUMN", "The counts; A+B sums two. Repeat, as [REGION=]COLUMN, for each region."),
    ] = None
    by: Annotated[str | None, option("COLUMN", "The region of each row, for a beta in each.")] = (
        None
    )
    commuting: Annotated[
        str | None, option("COLUMN|RATIO", "The share of commuters at work, 0 to 1; by default 1.")
    ] = None
    method: Annotated[
        str, option("M", "search (the default), filter for a likelihood, or the paper's bisection.")
    ] = "search"
    comparison: Annotated[
        str, option("cases|paper", "With paper, compare unscaled counts with the number in H.")
    ] = "cases"
    observed: Annotated[
        list[str] | None, option("FLOW", "What the counts are of, as in 'H->D'. Repeatable.")
    ] = None
    reporting: Annotated[
        float | None, option("SHARE", "The share of cases reported; by default 1.")
    ] = None
    delay: Annotated[
        str | None, option("SHARES", "Dated 0, 1, ... days after their flow, as 0.6,0.4.")
    ] = None
    completeness: Annotated[
        str | None,
        option("SHARES|releases", "In after 0, 1, ... days, as 0.3,0.8; or by FILE's releases."),
    ] = None
    imports: Annotated[
        str | None, option("COLUMN", "Those of the cases that were infected elsewhere.")
    ] = None
    screening: Annotated[
        bool,
        typer.Option(
            "--screening/--no-screening",
            help="Pool unreported days, and doubt wild or late counts.",
        ),
    ] = True
    dispersion: Annotated[
        float | None, option("PHI", "The counts' noise beyond Poisson; by default estimated.")
    ] = None
    particles: Annotated[
        int | None, option("N", "For the filter; by default 1,000, or 200 above a million people.")
    ] = None
    volatility: Annotated[
        float | None, option("SD", "Of a day's step in log beta; by default from the model.")
    ] = None
    steps_per_day: Annotated[int | None, option("N", "More steps allow higher rates.")] = None
    seed: Seed = 0
    threads: Threads = None

    def counts(self, file: SeriesFile) -> "pd.Series[float] | pd.DataFrame":
        """Return the cases: one series, or one for each region."""
        items = self.cases or []
        if len(items) < 2:
            column = items[0] if items else None
            return file.counts(column) if self.by is None else file.counts_by(column, self.by)
        if self.by is not None:
            raise InputError("--by goes with one --cases")
        named = [(item.partition("=")[0], item.partition("=")[2] or item) for item in items]
        if len(dict(named)) < len(named):
            raise InputError("--cases names a region twice")
        return file.counts_by(dict(named))

    def _commuting(self, file: SeriesFile) -> object:
        if self.commuting is None:
            return None
        with suppress(InputError):
            if 0 <= (ratio := number(self.commuting)) <= 1:
                return ratio
        return file.values(self.commuting)

    def _completeness(self, file: SeriesFile) -> object:
        if self.completeness != "releases":
            return self.completeness and number_list("--completeness", self.completeness)
        return file.releases([one.partition("=")[2] or one for one in self.cases or []] or None)

    def _imports(self, file: SeriesFile) -> object:
        if self.imports is None:
            return None
        if file.count_rows or len(self.cases or []) > 1:
            raise InputError("--imports needs one column of --cases, which is not of rows counted")
        return file.counts_by(self.imports, self.by) if self.by else file.counts(self.imports)

    def keywords(self, file: SeriesFile) -> dict[str, Any]:
        """Return the keywords of ``fit``."""
        return given(
            model=self.build_model(),
            commuting=self._commuting(file),
            method=self.method,
            comparison=self.comparison,
            observed=self.observed or None,
            reporting=self.reporting,
            delay=self.delay and number_list("--delay", self.delay),
            completeness=self._completeness(file),
            imports=self._imports(file),
            screening=self.screening,
            dispersion=self.dispersion,
            particles=self.particles,
            volatility=self.volatility,
            steps_per_day=self.steps_per_day,
            rng=self.seed,
            threads=self.threads,
        )
