"""The result of a fit."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epirisk import _checks, _resources
from epirisk._errors import InputError, warn
from epirisk._files import StrPath, as_path, check_folder, write_files
from epirisk._workers import Progress
from epirisk.inference import _doubts, _measures, _storage, _tables, _update
from epirisk.inference._branch import Sampling
from epirisk.inference._outcome import Outcome
from epirisk.inference._problem import Problem
from epirisk.inference._solve import solve
from epirisk.models import Model
from epirisk.populations._base import Population

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epirisk.inference._forecast import Forecast
    from epirisk.inference._scenario import Scenario
    from epirisk.interventions import Intervention


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What :func:`fit` returns. Counts are of real people, whatever the city's scale."""

    _problem: Problem
    _outcome: Outcome
    _notes: tuple[str, ...]

    @property
    def method(self) -> str:
        """``"search"``, ``"bisection"`` or ``"filter"``."""
        return self._problem.settings.method

    @property
    def model(self) -> Model:
        """The disease."""
        return self._problem.model

    @property
    def population(self) -> Population:
        """The city or network."""
        return self._problem.population

    @property
    def seed(self) -> int:
        """Pass it as ``rng=`` to repeat the fit."""
        return self._problem.seed

    @cached_property
    def table(self) -> pd.DataFrame:
        """By date: observed, fitted, beta, rt, the states, infections, imported, provisional.

        The filter gives means, and the 90% band of each in columns such as ``beta_q05`` and
        ``beta_q95``.
        """
        return _tables.whole(self._problem, self._outcome)

    @cached_property
    def table_by_region(self) -> pd.DataFrame:
        """``table`` by region of residence, indexed by (date, region)."""
        return _tables.by_region(self._problem, self._outcome)

    @cached_property
    def error(self) -> float:
        """Σ|7-day centred mean of fitted − that of observed| / Σ(7-day mean of observed)."""
        return float(_measures.daily_misses(self._problem, self._by_series("fitted")).sum())

    @property
    def imported(self) -> float:
        """The infections imported to keep the outbreak alive."""
        return float(self._by_series("imported").sum())

    @property
    def log_likelihood(self) -> float | None:
        """The filter's estimate of the log probability of the counts; None for other methods."""
        return float(self._outcome.log_likelihood[-1]) if self.method == "filter" else None

    @property
    def effective_sample_size(self) -> "pd.Series[float] | None":
        """The filter's effective number of particles on each day; None for other methods."""
        if self.method != "filter":
            return None
        return pd.Series(self._outcome.ess, self._problem.index(0, self._problem.days), copy=True)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit."""
        return (
            *self._notes,
            *_doubts.about_cases(self._problem),
            *_doubts.about_error(self._problem, self.error),
            *_doubts.about_bounds(self._problem, self._by_series("beta")),
            *_doubts.about_imports(self.imported, self._by_series("infections").sum()),
            *_doubts.about_particles(self._problem, self._outcome.ess),
        )

    def update(
        self,
        new_cases: object,
        *,
        commuting: object = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> "Fit":
        """Return the fit continued with more days: exactly a fit of all the data, but quicker.

        Args:
            new_cases: Counts in the same form as the fit's. Plain values follow its last day. A
                Series with dates or day numbers may also repeat or revise earlier days.
            commuting: The ratio on the new days, unless the fit's is constant and stays so. With
                dates, it too may revise earlier days.
            threads: By default every core.
            progress: As in :func:`fit`.
        """
        count = _resources.thread_count(threads)
        problem, notes = _update.extended(self._problem, new_cases, commuting)
        earlier = _update.still_valid(self._problem, self._outcome, problem)
        outcome = solve(problem, earlier, count, progress)
        return Fit(problem, outcome, (*self._notes, *notes))._warned()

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
        from epirisk.inference._forecast import forecast

        sampling = Sampling.checked(
            self._problem, commuting, samples, volatility, damping, rng, threads
        )
        return forecast(self, days, sampling, progress)

    def scenario(
        self,
        interventions: "Intervention | Iterable[Intervention]",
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
        from epirisk.inference._scenario import scenario

        sampling = Sampling.checked(
            self._problem, commuting, samples, volatility, damping, rng, threads
        )
        return scenario(self, interventions, start, days, sampling, progress)

    def plot(self) -> "Figure":
        """Draw observed against fitted cases, beta, the reproduction number and the unseen."""
        from epirisk.plots._fit import plot_fit

        return plot_fit(self)

    def report(
        self,
        path: StrPath,
        *,
        forecast: "Forecast | None" = None,
        scenario: "Scenario | None" = None,
    ) -> None:
        """Write one self-contained web page of figures, estimates, assumptions and warnings."""
        from epirisk.plots._report import write_report

        write_report(self._untouched(), path, forecast, scenario)

    def save(self, folder: StrPath) -> None:
        """Write fit.npz, which :func:`load` reads, with tables, a summary, a figure and a report.

        Nothing in the folder is replaced until every file is safely on disk.
        """
        from epirisk.plots._fit_files import fit_files

        where, fit = check_folder(folder), self._untouched()
        write_files(where, fit_files(fit, fit.plot()))

    def __repr__(self) -> str:
        days = f"{self._problem.days:,} days from {self._problem.day_name(0)}"
        return f"<Fit by {self.method} of {days}, with an error of {self.error:.1%}>"

    def _untouched(self) -> "Fit":
        """Return a copy with new tables, since the user may have edited these."""
        return replace(self)

    def _by_series(self, measure: str) -> _checks.Floats:
        values = self._outcome.estimates[:, :, _measures.names(self._problem).index(measure)]
        return values[:, 1:] if self._problem.regional else values[:, :1]

    @property
    def _latest(self) -> int:
        """The last day that is not provisional."""
        return max(self._outcome.settled - 1, 0)

    @property
    def _latest_by_region(self) -> pd.DataFrame:
        return pd.DataFrame(self.table_by_region.loc[self.table.index[self._latest]])

    def _warned(self) -> "Fit":
        for message in self.warnings:
            warn(message)
        return self

    def _summary(self) -> dict[str, Any]:
        problem, table = self._problem, self.table
        latest = table.iloc[self._latest].drop(["observed", "provisional"]).astype(float)
        return {
            "format_version": _storage.FORMAT_VERSION,
            "cases": problem.name or None,
            "method": self.method,
            "model": self.model.name,
            "seed": self.seed,
            "people": self.population.size,
            "scale": self.population._people_scale,
            "start": problem.day_name(0),
            "end": problem.day_name(problem.days - 1),
            "days": problem.days,
            "missing_days": int(table["observed"].isna().sum()),
            "provisional_days": int(table["provisional"].sum()),
            "observed": float(np.nansum(problem.cases)),
            "fitted": float(table["fitted"].sum()),
            "error": self.error,
            "infections": float(table["infections"].sum()),
            "imported": self.imported,
            "log_likelihood": self.log_likelihood,
            "latest": {
                "date": problem.day_name(self._latest),
                **{name: None if np.isnan(value) else value for name, value in latest.items()},
            },
            "settings": asdict(problem.settings),
            "warnings": list(self.warnings),
        }


def load(folder: StrPath) -> Fit:
    """Open a saved fit, from its folder or its fit.npz. No code in the file is ever run."""
    path = as_path("folder", folder)
    if path.is_dir() and not (path := path / _storage.ARCHIVE).exists():
        raise InputError(
            f"{path.parent} holds no {path.name}; give the folder that a fit was saved in"
        )
    return Fit(*_storage.read(path))
