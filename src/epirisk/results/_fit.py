"""A fit, and the forecasts and scenarios that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epirisk import _checks, _resources, _workers, plots
from epirisk._errors import AbsentError, InputError, warn
from epirisk._files import StrPath, check_folder, replacing, write_files
from epirisk._workers import Progress
from epirisk.forecasting import (
    Comparison,
    Futures,
    Interval,
    Sampling,
    averted,
    compare_policies,
    forecast_futures,
)
from epirisk.inference import Fitted, engine_of, extended, solve, still_valid
from epirisk.interventions import Intervention
from epirisk.models import Model
from epirisk.populations import AnyPopulation
from epirisk.reports import (
    ending,
    fit_figure,
    fit_files,
    report_page,
    scenario_figure,
    scenario_lines,
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What :func:`fit` returns. Counts are of real people, whatever the city's scale."""

    _record: Fitted

    @property
    def method(self) -> str:
        """``"search"``, ``"bisection"`` or ``"filter"``."""
        return self._record.problem.settings.method

    @property
    def model(self) -> Model:
        """The disease."""
        return self._record.problem.model

    @property
    def population(self) -> AnyPopulation:
        """The city or network."""
        return self._record.problem.population

    @property
    def seed(self) -> int:
        """Pass it as ``rng=`` to repeat the fit."""
        return self._record.problem.seed

    @cached_property
    def table(self) -> pd.DataFrame:
        """By date: observed, fitted, beta, rt, the states, infections, imported and two flags.

        The flags are ``provisional`` and ``pooled``. Except with the paper's method, the 90% band
        of each estimate is in columns such as ``beta_q05`` and ``beta_q95``.
        """
        return self._record.table()

    @cached_property
    def table_by_region(self) -> pd.DataFrame:
        """``table`` by region of residence, indexed by (date, region)."""
        return self._record.table_by_region()

    @cached_property
    def nowcast(self) -> pd.DataFrame:
        """Incomplete counts by date: ``reported``, its ``share``, and the final q05 to q95."""
        if not self._record.problem.completeness.shares:
            raise AbsentError("a nowcast needs a fit that was given completeness=")
        return self._record.nowcast()

    @property
    def error(self) -> float:
        """Σ|7-day centred mean of fitted − that of observed| / Σ(7-day mean of observed)."""
        return self._record.error

    @property
    def imported(self) -> float:
        """The infections imported: those known, and those that kept the outbreak alive."""
        return self._record.imported

    @property
    def log_likelihood(self) -> float | None:
        """The filter's estimate of the log probability of the counts; None for other methods."""
        return self._record.log_likelihood

    @property
    def effective_sample_size(self) -> "pd.Series[float] | None":
        """The filter's effective number of particles on each day; None for other methods."""
        if self.method != "filter":
            return None
        return pd.Series(self._record.estimates.ess, self._record.table().index, copy=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit."""
        return self._record.warnings

    def update(
        self,
        new_cases: object,
        *,
        commuting: object = None,
        imports: object = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> "Fit":
        """Return the fit continued with more days: exactly a fit of all the data.

        Args:
            new_cases: Counts in the same form as the fit's. Plain values follow its last day. A
                Series with dates or day numbers may also repeat or revise earlier days.
            commuting: The ratio on the new days, unless the fit's is constant and stays so. With
                dates, it too may revise earlier days.
            imports: The imported cases of all the days, if the fit was given some.
            threads: By default every core.
            progress: As in :func:`fit`.
        """
        count = _resources.thread_count(threads)
        old, report = self._record, _workers.reporter(progress)
        problem, notes = extended(old.problem, new_cases, commuting, imports)
        old.verify(engine_of(old.problem, count))
        if not old.estimates.digested:  # The first format knew no screening.
            problem = replace(problem, settings=replace(problem.settings, screening=True))
        earlier = still_valid(old.problem, old.estimates, problem)
        estimates = solve(problem, earlier, count, lambda done, _: report(done, problem.days))
        return Fit(warned(Fitted(problem, estimates, (*old.notes, *notes))))

    def forecast(
        self,
        days: int = 28,
        *,
        commuting: object = None,
        samples: int = 500,
        volatility: float | None = None,
        damping: bool = True,
        rng: _checks.Rng = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> "Forecast":
        """Simulate the reported cases to come, with log beta still on its random walk.

        Args:
            days: The horizon, 1 to 3,650.
            commuting: The ratio on those days; by default the last week's, repeated.
            samples: The number of simulated futures.
            volatility: The standard deviation of a day's step in log beta; by default the fit's.
            damping: Whether each future loses a random share of the present growth or decline.
                Without it and with a volatility of 0, beta stays as it is.
            rng: The seed, or a NumPy generator; by default the fit's seed.
            threads: By default every core.
            progress: Called with the groups of futures done and the groups in all.
        """
        sampling = Sampling.checked(
            self._record.problem, commuting, samples, volatility, damping, rng, threads
        )
        futures = forecast_futures(self._record, days, sampling, progress)
        return Forecast(self, sampling.seed, futures)

    def scenario(
        self,
        interventions: Intervention | Iterable[Intervention],
        *,
        start: object = None,
        days: int | None = None,
        commuting: object = None,
        samples: int = 200,
        volatility: float | None = None,
        damping: bool = True,
        rng: _checks.Rng = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> "Scenario":
        """Compare the fitted outbreak with and without interventions, in paired runs.

        Args:
            interventions: One or several of :mod:`epirisk.interventions`.
            start: The date, or day number, from which the runs branch; by default the day after
                the fit ends or, if every intervention has a start, the earliest of those.
            days: How long they run; by default to the end of the fit or, if an intervention begins
                after that, for 28 days from the last to begin.
            commuting: The ratio on days after the fit; by default the last week's, repeated.
            samples: The number of pairs.
            volatility: For days after the fit, as in :meth:`forecast`.
            damping: Likewise.
            rng: The seed, or a NumPy generator; by default the fit's seed.
            threads: By default every core.
            progress: As in :meth:`forecast`.
        """
        sampling = Sampling.checked(
            self._record.problem, commuting, samples, volatility, damping, rng, threads
        )
        comparison = compare_policies(self._record, interventions, start, days, sampling, progress)
        return Scenario(self, comparison.interventions, sampling.seed, comparison)

    def plot(self, *, ax: "plots.Ax" = None) -> "plots.Figure":
        """Draw the cases, beta, the reproduction number and the unseen; ``ax`` is four axes."""
        return fit_figure(self._record, ax)

    def report(
        self,
        path: StrPath,
        *,
        forecast: "Forecast | None" = None,
        scenario: "Scenario | None" = None,
    ) -> None:
        """Write one self-contained web page of figures, estimates, assumptions and warnings."""
        for name, given, kind in ("forecast", forecast, Forecast), ("scenario", scenario, Scenario):
            if given is not None and not (
                isinstance(given, kind)
                and record_of(given.fit).table().equals(self._record.table())
            ):
                raise InputError(f"{name} must be a {name} of this fit")
        futures, comparison = (record_of(one) if one else None for one in (forecast, scenario))
        page = report_page(self._record, futures=futures, comparison=comparison)
        with replacing(path) as scratch:
            scratch.write_bytes(page)

    def save(self, folder: StrPath) -> None:
        """Write fit.npz, which :func:`load` reads, with tables, a summary, a figure and a report.

        Nothing in the folder is replaced until every file is safely on disk.
        """
        write_files(check_folder(folder), fit_files(self._record))

    def __repr__(self) -> str:
        problem = self._record.problem
        days = f"{problem.days:,} days from {problem.timeline.day_name(0)}"
        return f"<Fit by {self.method} of {days}, with an error of {self.error:.1%}>"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What :meth:`Fit.forecast` returns.

    Attributes:
        fit: The fit that it continues.
        seed: Pass it as ``rng=`` to repeat the forecast.
    """

    fit: Fit
    seed: int
    _record: Futures

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Each simulated future's reported cases: by date, a column a sample."""
        return pd.DataFrame(self._record.cases.sum(axis=2).T, self._record.days)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Quantiles of each day's reported cases: q025, q25, median, q75, q975."""
        return self._record.table()

    @cached_property
    def table_by_region(self) -> pd.DataFrame:
        """``table`` indexed by (date, region), for a fit to each region's cases."""
        return self._record.table_by_region()

    def hub_table(self, *, location: str = "all") -> pd.DataFrame:
        """Return 23 quantiles of each day's cases, in the long layout of the forecast hubs.

        Args:
            location: The name of the whole population. Fitted regions follow under their own.
        """
        return self._record.hub_table(location)

    @property
    def ended(self) -> "pd.Series[float]":
        """By date, the probability that nobody is left infected (E + A + I = 0 in SEIRAH)."""
        return pd.Series(self._record.ended, self._record.days, name="ended", copy=True)

    def end_date(self, probability: float = 0.5) -> pd.Timestamp | int | None:
        """Return the day by which the outbreak has ended with a probability; None if too late."""
        reached = self._record.ended >= _checks.number("probability", probability, 0, 1, above=True)
        return self._record.days[reached].tolist()[0] if reached.any() else None

    @property
    def ending(self) -> str:
        """When the outbreak ends, or that it does not within the horizon, in words."""
        return ending(self._record)

    def plot(self, *, ax: "plots.Ax" = None) -> "plots.Figure":
        """Draw the recent cases, then the forecast's median with its 50% and 95% bands."""
        return plots.plot_forecast(record_of(self.fit).table(), self._record.table(), ax)

    def __repr__(self) -> str:
        samples, days, _ = self._record.cases.shape
        last = np.median(self._record.cases[:, -1].sum(axis=1))
        return (
            f"<Forecast of {days:,} days from {samples:,} samples, with a median of {last:,.0f} "
            f"cases on {self._record.day_name(days - 1)}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What :meth:`Fit.scenario` returns: results under the model's assumptions, in real people.

    Attributes:
        fit: The fit that it branches from.
        interventions: What differs from the baseline.
        seed: Pass it as ``rng=`` to repeat the runs.
    """

    fit: Fit
    interventions: tuple[Intervention, ...]
    seed: int
    _record: Comparison

    @cached_property
    def table(self) -> pd.DataFrame:
        """By date: cases in the ``baseline`` and the ``scenario``, and ``cumulative_averted``.

        Each is a mean, with a 90% band in columns such as ``baseline_q05`` and ``baseline_q95``.
        """
        return self._record.table()

    @property
    def cases_averted(self) -> Interval:
        """Reported cases in the baseline minus those in the scenario.

        It has the ``mean`` over the pairs of runs, and ``q05`` and ``q95``, between which the
        middle 90% of them lie.
        """
        return averted(self._record.cases)

    @property
    def infections_averted(self) -> Interval:
        """The same for infections. Faster detection can avert these while finding more cases."""
        return averted(self._record.infections)

    def plot(self, *, ax: "plots.Ax" = None) -> "plots.Figure":
        """Draw the cases with and without the policy, and those averted; ``ax`` is two axes."""
        return scenario_figure(self._record, ax)

    def __repr__(self) -> str:
        return "\n".join(scenario_lines(self._record))


def record_of(result: Fit | Forecast | Scenario) -> Any:
    """Return the plain record behind a result, which reports and storage take."""
    return result._record  # noqa: SLF001


def warned(fitted: Fitted) -> Fitted:
    for message in fitted.warnings:
        warn(message)
    return fitted
