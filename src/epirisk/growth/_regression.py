"""Where each place's level will be some weeks ahead, and how far off that may be.

The change in the common level is one regression, and that in every place's departure from it
another. Each coefficient starts from a prior, since even years of counts hold only a few waves.
"""

from typing import NamedTuple

import numpy as np

from epirisk._checks import Floats
from epirisk.growth._history import OFFSET, History, counting_noise

YEAR = 52  # Weeks.
# The priors, for a disease as quick as influenza or COVID-19.
_PERSISTENCE = 0.78  # The share of growth that lasts a week.
_MOMENTUM = 0.4  # Of the last change in growth.
_QUICKENING = 1.0  # Of a change in the part that a week's last days have.
_DEPLETION = 0.08  # The growth that is lost each week at the height of the usual wave.
_REVERSION = 0.01  # And for each unit of the level above its mean.
_SEASON = 0.04  # That is gained for each unit by which other years were above the mean by now.
_ANALOGY = 0.4  # The share of what other years did at this time that happens again.
_HOLD = 250, 300  # The weeks for which the priors count: the common ones, and those of places.
_SPREAD, _WIDENING = 0.15, 0.7  # The error a week ahead, and its power of the weeks.
_SPREAD_WEEKS, _PLACE_WEEKS, _MEMORY = 6, 15, 26  # The weights of its priors, and a half-life.
_UNFORESEEN = 1.18  # Errors on weeks that were not fitted, over those on the ones that were.
_FEW = np.log(20)  # A level.
_MEAN_SIZE = 0.77  # Of a Student's t of variance 1.


class Prediction(NamedTuple):
    """Arrays are by place."""

    level: Floats
    change: Floats  # The standard deviation of the error that comes of changes in transmission.
    doubt: Floats  # Of that which comes of not knowing the present.
    noise: Floats  # And of that which comes of counting.
    shared: float  # The part of the first's variance that all places have in common.


def _before(values: Floats, weeks: int) -> Floats:
    return values[np.maximum(np.arange(len(values)) - weeks, 0)]


def _smoothed(values: Floats) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(values, 2, axis=0), float)


def other_years(values: Floats, weeks: int) -> Floats:
    """Return the mean of [week] values at the same time in other years, drawn towards 0."""
    years = np.arange(-(len(values) // YEAR) - 1, max(weeks, len(values)) // YEAR + 2)
    places = np.arange(weeks)[:, None] - np.rint(365.25 / 7 * years[years != 0]).astype(int)
    found = np.where(
        (places >= 0) & (places < len(values)),
        np.append(values, 0)[places.clip(0, len(values))],
        np.nan,
    )
    return np.asarray(np.nansum(found, axis=1) / ((~np.isnan(found)).sum(axis=1) + 0.5))


def _fitted(
    features: Floats, targets: Floats, weights: Floats, prior: Floats, hold: Floats
) -> Floats:
    """Ridge regression towards a prior, done again with less weight on the largest misses."""
    known = ~np.isnan(targets)
    rows, misses, weights = features[known], (targets - features @ prior)[known], weights[known]
    shift = np.zeros_like(prior)
    for again in (False, True)[: 2 * bool(known.any())]:
        if again:
            sizes = np.abs(misses - rows @ shift) + 1e-9
            weights = weights * np.minimum(1, 1.5 * np.average(sizes, weights=weights) / sizes)
        shift[:] = np.linalg.solve(
            (rows.T * weights) @ rows + np.diag(hold), (rows.T * weights) @ misses
        )
    return np.asarray(prior + shift)


class Regression:
    """``pace`` is 1, or less for a disease whose generations take over a week."""

    def __init__(self, history: History, pace: float) -> None:
        self._history, self._pace, (common, own) = history, pace, history.trends

        def departure(values: Floats) -> Floats:
            return np.asarray(values - (values @ history.weights)[:, None])

        def pressure(level: Floats) -> Floats:
            """The count, as a share of that at the height of the usual wave."""
            return np.asarray(np.minimum(np.exp(level - np.quantile(level, 0.95, axis=0)), 1.5))

        # Each feature comes with its typical size, and those that both regressions have come first.
        height, a_head = pressure(common.level), own.level - np.log(history.people)
        self._common = [
            (common.growth, 0.15),
            (common.growth - _before(common.growth, 1), 0.1),
            ((history.quickening @ history.weights)[:, None], 0.03),
            (height - height.mean(), 0.3),
            (common.level - common.level.mean(), 1),
        ]
        self._own = [
            (own.growth, 0.1),
            (own.growth - _before(own.growth, 1), 0.1),
            (departure(history.quickening), 0.04),
            (departure(pressure(common.level + own.level)), 0.3),
            (own.level - own.level.mean(axis=0), 0.5),
            (own.level - _before(own.level, 4), 0.4),
            (departure(a_head), 0.5),
        ]
        # Weeks with many cases are those that matter most, and that are counted best.
        weights = np.exp((common.level - common.level.max()) / 2) + 0.05
        self._weights = weights / weights.mean()

    def _ahead(
        self,
        features: list[tuple[Floats, float]],
        prior: Floats,
        hold: float,
        targets: Floats,
        weights: Floats,
    ) -> Floats:
        """Return the change expected from each [week, series], having learnt from the first."""
        table = np.stack([values for values, _ in features], axis=2)
        rows, sizes = (
            table[: len(targets)].reshape(-1, len(features)),
            np.array([size for _, size in features]),
        )
        weights = np.broadcast_to(weights, targets.shape).ravel()
        prior = np.pad(prior, (0, len(features) - len(prior)))
        return np.asarray(table @ _fitted(rows, targets.ravel(), weights, prior, hold * sizes**2))

    def _levels(self, weeks: int) -> tuple[Floats, Floats]:
        """Return the common level and the departures that were expected, from each week."""
        history, (common, own) = self._history, self._history.trends
        count, kept = len(common.level), _PERSISTENCE ** (self._pace * np.arange(1, weeks + 1))
        past, lasting = slice(max(count - weeks, 0)), kept.sum()
        slowing = self._pace**2 * weeks * np.array([_DEPLETION, _REVERSION])
        prior = np.array([lasting, _MOMENTUM * lasting, _QUICKENING * (1 + lasting), *-slowing])

        # As growth fades, that of the season takes its place.
        smooth = _smoothed(common.level[:, 0])
        growth = other_years(np.diff(smooth, prepend=smooth[0]), count + weeks)
        trend = sum(
            (1 - share) * growth[ahead : ahead + count] for ahead, share in enumerate(kept, 1)
        )
        season = [
            (np.asarray(trend)[:, None], 0.05 * weeks),
            (other_years(smooth - smooth.mean(), count)[:, None], 0.7),
        ]
        targets, weights = history.common[weeks:] - common.level[past], self._weights[past] / weeks
        seasonal = np.append(prior, [_ANALOGY, 1.5 * _SEASON * weeks])
        together = common.level + self._ahead(
            self._common + season, seasonal, _HOLD[0], targets, weights
        )
        # So may what surprised the regression in other years, such as a holiday.
        together[-1] += (
            _ANALOGY * other_years((history.common[weeks:] - together[past])[:, 0], count)[-1]
        )

        targets = (history.levels - history.common)[weeks:] - own.level[past]
        weights = weights / (1 + history.noise[past] / (0.05 * weeks))
        # A place's departure is less sure than what is common, and is taken to last less.
        apart = self._ahead(self._own, prior * [0.9, 0, 0.5, 0.5, 2], _HOLD[1], targets, weights)
        return together, own.level + apart

    def predict(self, weeks: int) -> Prediction:
        history, (common, own) = self._history, self._history.trends
        together, apart = self._levels(weeks)
        level, past = together + apart, slice(max(len(apart) - weeks, 0))
        brisk = np.minimum((common.growth + own.growth) ** 2, 0.09)
        change = (_SPREAD * self._pace * weeks**_WIDENING) ** 2 * (1 + 6 * brisk)
        counting = counting_noise(np.exp(level.clip(0, 50)) - OFFSET, history.roughness)
        doubt = (common.doubt + own.doubt) * (1 + 0.3 * weeks)
        noise = counting + doubt

        # Past errors say how many times larger than that they are: for all places, and for each.
        errors = history.levels[weeks:] - level[past]
        sizes = np.minimum(np.abs(errors) / np.sqrt(change + noise)[past] / _MEAN_SIZE, 4)
        recent = 0.5 ** (np.arange(len(sizes))[::-1, None] / _MEMORY) * ~np.isnan(sizes)
        sizes, weights = np.nan_to_num(sizes), recent * self._weights[past] / level.shape[1]
        overall = ((weights * sizes).sum() + _SPREAD_WEEKS) / (weights.sum() + _SPREAD_WEEKS)
        usual = ((recent * sizes).sum() + 1e-9) / (recent.sum() + 1e-9)
        each = ((recent * sizes).sum(axis=0) / usual + _PLACE_WEEKS) / (
            recent.sum(axis=0) + _PLACE_WEEKS
        )

        shared = np.nan_to_num(history.common[weeks:] - together[past]) ** 2
        of_all = (weights * np.nan_to_num(errors) ** 2).sum() - (
            weights * noise[past]
        ).sum() * overall**2 / 2
        prior = _SPREAD_WEEKS * change[-1].mean()
        share = ((weights * shared).sum() + prior / 2) / (max(of_all, 0) + prior)
        factor = _UNFORESEEN * overall * each
        # A wave that was badly foreseen says little of how well a few cases are counted.
        counted = np.where(level[-1] < _FEW, np.minimum(factor, _UNFORESEEN), factor)
        spreads = np.sqrt([change[-1], doubt[-1], counting[-1]]) * [factor, counted, counted]
        return Prediction(
            level[-1], spreads[0], spreads[1], spreads[2], float(np.clip(share, 0.1, 0.95))
        )
