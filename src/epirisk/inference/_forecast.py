"""The reported cases to come, and when the outbreak might end."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._errors import AbsentError, InputError
from epirisk._workers import Progress
from epirisk.inference import _branch, _observation
from epirisk.inference._result import Fit
from epirisk.models._tables import tables
from epirisk.simulation._engine import Counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
HUB_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What :meth:`Fit.forecast` returns.

    Attributes:
        fit: The fit that it continues.
        seed: Pass it as ``rng=`` to repeat the forecast.
    """

    fit: Fit
    seed: int
    _cases: Counts  # [sample, day, series]
    _ended: _checks.Floats  # [day]
    _assumed: tuple[str, ...]

    @property
    def _days(self) -> "pd.Index[Any]":
        return self.fit._problem.index(self.fit._problem.days, self._cases.shape[1])

    def _weekly_steps(self) -> list[int]:
        """The rows that a summary shows: the first, the last, and whole weeks ahead."""
        days = self._cases.shape[1]
        return sorted({0, days - 1, *range(6, days, 7 * (1 + days // 85))})

    def _quantiles(self, cases: Counts) -> pd.DataFrame:
        values = np.quantile(cases, list(QUANTILES.values()), axis=0)
        return pd.DataFrame(values.reshape(len(QUANTILES), -1).T, columns=list(QUANTILES))

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Each simulated future's reported cases: by date, a column a sample."""
        return pd.DataFrame(self._cases.sum(axis=2).T, self._days)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Quantiles of each day's reported cases: q025, q25, median, q75, q975."""
        return self._quantiles(self._cases.sum(axis=2)).set_axis(self._days)

    @cached_property
    def table_by_region(self) -> pd.DataFrame:
        """``table`` indexed by (date, region), for a fit to each region's cases."""
        regions = self.fit.population._region_names
        if self._cases.shape[2] != len(regions):
            raise AbsentError("a forecast by region needs a fit to each region's cases")
        index = pd.MultiIndex.from_product([self._days, regions], names=[self._days.name, "region"])
        return self._quantiles(self._cases).set_axis(index)

    def hub_table(self, *, location: str = "all") -> pd.DataFrame:
        """Return 23 quantiles of each day's cases, in the long layout of the forecast hubs.

        Args:
            location: The name of the whole population. Fitted regions follow under their own.
        """
        problem = self.fit._problem
        if problem.first_date is None:
            raise InputError("the hubs' layout needs a fit to dated cases")
        areas = {str(location): self._cases.sum(axis=2)}
        if problem.regional:
            if location in problem.population._region_names:
                raise InputError(f"location {location!r} is also the name of a region")
            areas |= dict(
                zip(problem.population._region_names, self._cases.transpose(2, 0, 1), strict=True)
            )
        horizons = range(1, len(self._days) + 1)
        rows = pd.MultiIndex.from_product([list(areas), horizons, HUB_LEVELS])
        values = [np.quantile(cases, HUB_LEVELS, axis=0).T for cases in areas.values()]
        return pd.DataFrame(
            {
                "reference_date": problem.index(problem.days - 1, 1)[0],
                "target": "day inc case",
                "horizon": rows.get_level_values(1),
                "target_end_date": self._days[rows.codes[1]],
                "location": rows.get_level_values(0),
                "output_type": "quantile",
                "output_type_id": rows.get_level_values(2),
                "value": np.ravel(values),
            }
        )

    @property
    def ended(self) -> "pd.Series[float]":
        """By date, the probability that nobody is left infected (E + A + I = 0 in SEIRAH)."""
        return pd.Series(self._ended, self._days, name="ended", copy=True)

    def end_date(self, probability: float = 0.5) -> pd.Timestamp | int | None:
        """Return the day by which the outbreak has ended with a probability; None if too late."""
        reached = self._ended >= _checks.number("probability", probability, 0, 1, above=True)
        return self._days[reached].tolist()[0] if reached.any() else None

    @property
    def ending(self) -> str:
        """When the outbreak ends, or that it does not within the horizon, in words."""
        problem, days = self.fit._problem, len(self._ended)
        if not self._ended[-1]:
            return f"The outbreak does not end within {days:,} days in any simulated future."
        dates = [
            f"{level:.0%} by {problem.day_name(problem.days + int((self._ended < level).sum()))}"
            for level in (0.05, 0.5, 0.95)
            if self._ended[-1] >= level
        ]
        text = (
            f"The outbreak ends within {days:,} days in {self._ended[-1]:.1%} of simulated futures"
        )
        text += f" ({', '.join(dates)})" * bool(dates) + ", if no infection is imported."
        return text + " A scaled-down city ends too soon." * (problem.scale < 1)

    def plot(self) -> "Figure":
        """Draw the recent cases, then the forecast's median with its 50% and 95% bands."""
        from epirisk.plots._forecast import plot_forecast

        return plot_forecast(self)

    def __repr__(self) -> str:
        problem, (samples, days, _) = self.fit._problem, self._cases.shape
        last = np.median(self._cases[:, -1].sum(axis=1))
        return (
            f"<Forecast of {days:,} days from {samples:,} samples, with a median of {last:,.0f} "
            f"cases on {problem.day_name(problem.days + days - 1)}>"
        )


def forecast(fit: Fit, days: int, sampling: _branch.Sampling, progress: Progress) -> Forecast:
    problem, days = fit._problem, _checks.integer("days", days, 1, _branch.MAX_HORIZON)
    start, seed = _branch.branch(problem, fit._outcome, problem.days, days, sampling), sampling.seed

    def advance(runs: Counts) -> Counts:
        batch, plan = start.cloud.batch.take(runs), replace(start.plan, beta=start.plan.beta[runs])
        return start.engine.advance(batch, start.keys[runs], plan, keep=False).flows

    flows = np.concatenate(_branch.in_groups(advance, sampling, progress))
    both = np.concatenate([start.earlier, flows], axis=1)
    compared = problem.compared(start.cloud.counts, both)
    first = problem.days - start.earlier.shape[1]
    average = problem.by_series(_observation.reported(problem, compared, first)[:, -days:])
    noise, future = _observation.Noise.of(problem, days), slice(problem.days, None)
    mean = noise.mean(future, average)
    shape = noise.size(future, mean)
    cases = np.random.default_rng(seed).negative_binomial(shape, shape / (shape + mean))

    infected = problem.course.infected.astype(np.int64)
    change = flows.sum(axis=2) @ (tables(problem.model).change @ infected)
    left = (start.cloud.counts.sum(axis=1) @ infected)[:, None] + np.cumsum(change, axis=1)
    ended = np.logical_or.accumulate(left == 0, axis=1).mean(axis=0)
    return Forecast(fit, seed, cases, ended, sampling.assumptions(problem))
