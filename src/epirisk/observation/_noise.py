"""How counts scatter about their expected values: weekday effects and overdispersion."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk.observation._timeline import WEEK

# Cases a day that are reported whatever the simulation does, so that no count is impossible.
BACKGROUND = 0.1
_WEEKS_REMEMBERED = 4  # The half-life of the running estimates.
_PRIOR_WEEKDAY_PRECISION, _WEEKDAY_DISPERSION = 15.0, 0.02
_PRIOR_DISPERSION, _PRIOR_DISPERSION_WEIGHT = 0.03, 2.0
_LEAST_DISPERSION, _MOST_DISPERSION = 0.002, 1.0


def _running_sum(values: Floats, half_life: float) -> Floats:
    decayed = pd.DataFrame(np.nan_to_num(values)).ewm(halflife=half_life).sum()
    return np.asarray(decayed.to_numpy())


def _weekday_effects(counts: Floats, trend: Floats) -> Floats:
    """Return each day's effect, (a + Σ w count) / (a + Σ w trend), scaled to average 1 a week.

    The sums run over the same weekday in earlier weeks, and a is the prior's precision. The weight
    w = 1 / (1 + φ trend) is that of a negative binomial count, and halves every few weeks.
    """
    precision = np.where(np.isnan(counts), np.nan, 1 / (1 + _WEEKDAY_DISPERSION * trend))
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
    """Return each day's φ: a weighted mean of ((count − μ)² − μ) / μ² over earlier days.

    That term estimates φ with a variance of about 2 (φ + 1/μ)², whose inverse is its weight.
    """
    mean = np.maximum(expected, 0.1)
    # A count is part of its own 7-day trend, which shrinks its residual.
    excess = ((counts - mean) ** 2 * WEEK / (WEEK - 1) - mean) / mean**2
    weight = (_PRIOR_DISPERSION / (_PRIOR_DISPERSION + 1 / mean)) ** 2
    weight = np.where(np.isnan(counts), np.nan, weight)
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
    def of(
        cls, counts: Floats, weekdays: bool, known: float | None, scale: float, extra_days: int = 0
    ) -> "Noise":
        """Estimate the noise on the days of the data, and carry it on for some more."""
        trend = pd.DataFrame(counts).rolling(WEEK, center=True, min_periods=4).mean().to_numpy()
        weekday = _weekday_effects(counts, trend) if weekdays else np.ones_like(counts)
        if known is None:
            dispersion = _dispersions(counts, trend * weekday)
        else:
            dispersion = np.full_like(counts, known)
        later = np.arange(extra_days)
        return cls(
            np.concatenate([weekday, weekday[later % WEEK - WEEK]]),
            np.concatenate([dispersion, dispersion[np.full_like(later, -1)]]),
            min(scale, 1.0),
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
