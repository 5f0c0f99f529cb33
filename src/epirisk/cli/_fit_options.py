"""The options of every command that fits a city to a file of cases."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

import epirisk as er
from epirisk._errors import InputError
from epirisk.cli._city_options import CityOptions
from epirisk.cli._options import given, number, number_list, numbers, option
from epirisk.cli._output import Seed, Threads
from epirisk.cli._series_options import SeriesFile

RateSet = Annotated[
    str | None,
    option(
        "paper|program", "SEIRAH's rates: from its paper (the default), or its authors' program."
    ),
]


@dataclass(frozen=True, kw_only=True)
class FitOptions(CityOptions):
    """Each field is an option of the command."""

    cases: Annotated[
        list[str],
        option("COLUMN", "The counts; A+B sums two. Repeat, as [REGION=]COLUMN, for each region."),
    ]
    commuting: Annotated[
        str | None, option("COLUMN|RATIO", "The share of commuters at work, 0 to 1; by default 1.")
    ] = None
    method: Annotated[
        str, option("M", "search (the default), bisection, or filter for intervals.")
    ] = "search"
    rate_set: RateSet = None
    rate: Annotated[
        list[str] | None, option("FLOW=RATE", "Change one, as in 'A->H=0.1'. Repeatable.")
    ] = None
    comparison: Annotated[
        str, option("cases|paper", "With paper, compare unscaled counts with the number in H.")
    ] = "cases"
    reporting: Annotated[
        float | None, option("SHARE", "The share of cases reported; by default 1.")
    ] = None
    particles: Annotated[
        int | None, option("N", "For the filter; by default 1,000, or 200 above a million people.")
    ] = None
    delay: Annotated[
        str | None, option("SHARES", "For the filter: reported 0, 1, ... days late, as 0.6,0.4.")
    ] = None
    volatility: Annotated[
        float | None, option("SD", "Of a day's step in log beta; by default 0.06.")
    ] = None
    steps_per_day: Annotated[int | None, option("N", "By default 2. More allow higher rates.")] = (
        None
    )
    seed: Seed = 0
    threads: Threads = None

    def _counts(self, file: SeriesFile) -> object:
        if len(self.cases) == 1:
            return file.counts(self.cases[0])
        named = [(item.partition("=")[0], item.partition("=")[2] or item) for item in self.cases]
        if len(dict(named)) < len(named):
            raise InputError("--cases names a region twice")
        return {region: file.counts(column) for region, column in named}

    def _commuting(self, file: SeriesFile) -> object:
        if self.commuting is None:
            return None
        with suppress(InputError):
            if 0 <= (ratio := number(self.commuting)) <= 1:
                return ratio
        return file.values(self.commuting)

    def arguments(self, file: SeriesFile) -> "tuple[object, er.Metropolis, dict[str, Any]]":
        """Return the cases, the city and the keywords of ``fit``."""
        city = self.build(self.seed)
        model = er.models.seirah(**given(rate_set=self.rate_set)).with_rates(
            numbers("--rate", self.rate)
        )
        cases = self._counts(file)
        keywords = given(
            model=model,
            commuting=self._commuting(file),
            method=self.method,
            comparison=self.comparison,
            reporting=self.reporting,
            particles=self.particles,
            delay=self.delay and number_list("--delay", self.delay),
            volatility=self.volatility,
            steps_per_day=self.steps_per_day,
            rng=self.seed,
            threads=self.threads,
        )
        return cases, city, keywords
