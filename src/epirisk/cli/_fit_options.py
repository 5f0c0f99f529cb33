"""The options of every command that fits a city to a file of cases."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from epirisk._errors import InputError
from epirisk.cli._city import City, Commuters, Population, Scale, make_city
from epirisk.cli._options import number_list, numbers, option
from epirisk.cli._output import Seed, Threads
from epirisk.cli._series import SeriesFile

if TYPE_CHECKING:
    from epirisk.populations._metropolis import Metropolis


@dataclass(frozen=True)
class FitOptions:
    """Each field is an option of the command."""

    cases: Annotated[
        list[str],
        option("COLUMN", "The counts; A+B sums two. Repeat, as [REGION=]COLUMN, for each region."),
    ]
    commuting: Annotated[str | None, option("COLUMN", "The commuting ratio, 0 to 1.")] = None
    city: City = None
    population: Population = None
    scale: Scale = None
    commuters: Commuters = None
    method: Annotated[str, option("M", "search (the default), bisection or filter.")] = "search"
    rates: Annotated[str, option("paper|program", "SEIRAH's rates.")] = "paper"
    rate: Annotated[
        list[str] | None, option("FLOW=RATE", "Change one, as in 'A->H=0.1'. Repeatable.")
    ] = None
    comparison: Annotated[
        str, option("cases|paper", "With paper, compare unscaled counts with the number in H.")
    ] = "cases"
    reporting: Annotated[float | None, option("SHARE", "The share of cases reported.")] = None
    particles: Annotated[int | None, option("N", "For the filter.")] = None
    delay: Annotated[
        str | None, option("SHARES", "For the filter: reported 0, 1, ... days late, as 0.6,0.4.")
    ] = None
    volatility: Annotated[float | None, option("SD", "Of a day's step in log beta.")] = None
    steps_per_day: Annotated[int | None, option("N", "More steps allow higher rates.")] = None
    seed: Seed = 0
    threads: Threads = None

    def _counts(self, file: SeriesFile) -> object:
        if len(self.cases) == 1:
            return file.counts(self.cases[0])
        named = [(item.partition("=")[0], item.partition("=")[2] or item) for item in self.cases]
        if len(dict(named)) < len(named):
            raise InputError("--cases names a region twice")
        return {region: file.counts(column) for region, column in named}

    def arguments(self, file: SeriesFile) -> "tuple[object, Metropolis, dict[str, Any]]":
        """Return the cases, the city and the keywords of ``fit``."""
        from epirisk.models import seirah

        city = make_city(self.city, self.population, self.scale, self.commuters, self.seed)
        model = seirah(rates=self.rates).with_rates(numbers("--rate", self.rate))  # type: ignore[arg-type]
        cases = self._counts(file)
        keywords = {
            "model": model,
            "commuting": self.commuting and file.values(self.commuting),
            "method": self.method,
            "comparison": self.comparison,
            "reporting": self.reporting,
            "particles": self.particles,
            "delay": self.delay and number_list("--delay", self.delay),
            "volatility": self.volatility,
            "steps_per_day": self.steps_per_day,
            "rng": self.seed,
            "threads": self.threads,
        }
        return cases, city, {name: value for name, value in keywords.items() if value is not None}
