"""From simulated flows to reported counts: a share, a delay, weekday effects and noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epirisk._checks import Floats
from epirisk.inference import _seeding
from epirisk.inference._problem import WEEK, Problem

# Cases a day that are reported whatever the simulation does, so that no count is impossible.
BACKGROUND = 0.1
_WEEKS_REMEMBERED = 4  # The half-life of the running estimates.
_PRIOR_WEEKDAY_PRECISION = 15.0
_PRIOR_DISPERSION, _PRIOR_DISPERSION_WEIGHT = 0.03, 2.0
_LEAST_DISPERSION, _MOST_DISPERSION = 0.002, 1.0


def reported(problem: Problem, flows: NDArray[Any], first: int) -> Floats:
    """Return the real people reported on average, from [line, day, region] observed flows.

    ``first`` is the number of the first day. Unless it is 0, the first few results are incomplete.
    """
    delay = problem.settings.delay
    before = np.zeros((len(flows), len(delay) - 1, flows.shape[2]))
    if first == 0 and problem.initial is None and len(delay) > 1:
        # The outbreak was seeded as if it had been steady, so it was being reported already.
        level = _seeding.first_level(problem)
        sizes = problem.population._region_sizes
        before += level if flows.shape[2] == len(level) else level * sizes / sizes.sum()
    padded, days = np.concatenate([before, flows], axis=1), flows.shape[1]
    late = sum(share * padded[:, k : k + days] for k, share in enumerate(reversed(delay)))
    return np.asarray(late * (problem.settings.reporting / problem.scale))


def period_totals(daily: Floats, period: int) -> Floats:
    """Sum [line, day, series] values over the period that ends on each day."""
    totals = np.cumsum(daily, axis=1)
    totals[:, period:] -= totals[:, :-period].copy()
    return daily if period == 1 else np.maximum(totals, 0)


def expected(problem: Problem, flows: NDArray[Any], first: int) -> Floats:
    """Like ``reported``, but summed over the days that each count covers."""
    return period_totals(reported(problem, flows, first), problem.settings.period)


def _running_sum(values: Floats, half_life: float) -> Floats:
    decayed = pd.DataFrame(np.nan_to_num(values)).ewm(halflife=half_life).sum()
    return np.asarray(decayed.to_numpy())


def _weekday_effects(counts: Floats, trend: Floats) -> Floats:
    """Return each day's effect, judged from earlier days only."""
    precision = 1 / (1 + 0.02 * trend + 0 * counts)
    ratios = np.ones((len(counts) + 2 * WEEK, counts.shape[1]))
    for weekday in range(WEEK):
        same = slice(weekday, None, WEEK)
        seen, expected = (
            _running_sum((values * precision)[same], _WEEKS_REMEMBERED) + _PRIOR_WEEKDAY_PRECISION
            for values in (counts, trend)
        )
        ratios[weekday + WEEK :: WEEK][: len(seen)] = seen / expected
    # The ratio of day t + 3 rests on the trend of day t - 4, which is known by day t - 1.
    week = pd.DataFrame(ratios).rolling(WEEK, center=True, min_periods=1).mean().to_numpy()
    return np.asarray(ratios / week)[: len(counts)]


def _dispersions(counts: Floats, expected: Floats) -> Floats:
    """Return each day's φ, by the method of moments, judged from earlier days only."""
    mean = np.maximum(expected, 0.1)
    # A count is part of its own 7-day trend, which shrinks its residual.
    excess = ((counts - mean) ** 2 * WEEK / (WEEK - 1) - mean) / mean**2
    weight = (_PRIOR_DISPERSION / (_PRIOR_DISPERSION + 1 / mean)) ** 2 + 0 * counts
    total, weights = (_running_sum(x, WEEK * _WEEKS_REMEMBERED) for x in (excess * weight, weight))
    prior = _PRIOR_DISPERSION_WEIGHT
    estimate = pd.DataFrame((total + prior * _PRIOR_DISPERSION) / (weights + prior))
    known = estimate.shift(WEEK // 2 + 1, fill_value=_PRIOR_DISPERSION).to_numpy()
    return np.asarray(np.clip(known, _LEAST_DISPERSION, _MOST_DISPERSION))


@dataclass(frozen=True)
class Noise:
    """Negative binomial counts. A day's parameters depend only on the counts before it."""

    weekday: Floats  # [day, series]
    dispersion: Floats  # [day, series]
    scale: float

    @classmethod
    def of(cls, problem: Problem, extra_days: int = 0) -> "Noise":
        """Estimate the noise on the days of the data, and carry it on for some more."""
        counts, settings = problem.cases, problem.settings
        trend = pd.DataFrame(counts).rolling(WEEK, center=True, min_periods=4).mean().to_numpy()
        weekday = _weekday_effects(counts, trend) if settings.weekday else np.ones_like(counts)
        if settings.dispersion is None:
            dispersion = _dispersions(counts, trend * weekday)
        else:
            dispersion = np.full_like(counts, settings.dispersion)
        later = np.arange(extra_days)
        return cls(
            np.concatenate([weekday, weekday[later % WEEK - WEEK]]),
            np.concatenate([dispersion, dispersion[np.full_like(later, -1)]]),
            min(problem.scale, 1.0),
        )

    def mean(self, days: int | slice, average: Floats) -> Floats:
        return np.asarray(self.weekday[days] * average + BACKGROUND / self.scale)

    def size(self, days: int | slice, mean: Floats) -> Floats:
        """Return r, where the variance is mean + mean² / r.

        In a scaled city each simulated case stands for many, which adds to the variance.
        """
        return np.asarray(1 / np.maximum(self.dispersion[days] + (1 / self.scale - 1) / mean, 1e-8))

    def log_density(self, day: int, counts: Floats, average: Floats) -> Floats:
        """Return each particle's log probability of the day's counts, from [particle, series]."""
        from scipy.special import gammaln

        mean = self.mean(day, average)
        size = self.size(day, mean)
        terms = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        terms += counts * np.log(mean / (mean + size)) - size * np.log1p(mean / size)
        return np.asarray(terms[:, ~np.isnan(counts)].sum(axis=1))
