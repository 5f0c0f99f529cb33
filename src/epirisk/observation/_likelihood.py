"""The probability of a stream's counts, given the people whom it counts.

A count is negative binomial, with variance μ + φμ². Positives are beta-binomial, with the shape
1/φ on the side of the positives, so that a rare result scatters just as a count does.
"""

import numpy as np

from epirisk._checks import Floats
from epirisk.observation._gauge import Gauge
from epirisk.observation._timeline import WEEK

STRAY = 0.01  # Counts a day that come whatever the model does, so that none is impossible.
RAREST = 1e-6  # Likewise, the share of tests that are positive, or negative.
# Beyond these shapes, differences of log gamma lose their digits.
_LARGEST_SIZE, LARGEST_SHAPE = 1e8, 1e5
_WEEKS_NEEDED, _SIGNIFICANCE = 4, 0.001


def weekday_effects(gauge: Gauge) -> Floats:
    """Return each day's effect: the same in every week, and 1 unless the counts show others.

    They are the ratios of counts to their centred weeks' means, if those differ by an F test.
    """
    from scipy.special import fdtrc

    reports, days = gauge.reports, len(gauge.reports.counts)
    single = np.where(reports.spans == 1, reports.cleaned / reports.complete, np.nan)[:, 0]
    if not gauge.stream.flows or (~np.isnan(single)).sum() < (_WEEKS_NEEDED + 1) * WEEK:
        return np.ones(days)
    trend = np.convolve(single, np.ones(WEEK) / WEEK, "same")
    trend[: WEEK // 2] = trend[-(WEEK // 2) :] = np.nan
    used = np.flatnonzero(trend >= 1)
    if len(used) < _WEEKS_NEEDED * WEEK or len(set(used % WEEK)) < WEEK:
        return np.ones(days)
    ratios, weights = single[used] / trend[used], 1 / (1 / trend[used] + 0.02)
    means = np.bincount(used % WEEK, ratios * weights) / np.bincount(used % WEEK, weights)
    # A count is part of its own week's mean, which leaves six sevenths of the freedom.
    freedom = len(used) * (WEEK - 1) / WEEK - WEEK
    between = weights @ (means[used % WEEK] - np.average(ratios, weights=weights)) ** 2 / (WEEK - 1)
    within = weights @ (ratios - means[used % WEEK]) ** 2 / freedom
    if fdtrc(WEEK - 1, freedom, between / max(within, 1e-12)) > _SIGNIFICANCE:
        return np.ones(days)
    effects = np.maximum(means / means.mean(), 0.01)[np.arange(days) % WEEK]
    return np.where(reports.spans[:, 0] == 1, effects, 1)


class Likelihood:
    """Of one stream. Its counts are numbered in order, and its arrays end with an axis of runs.

    Attributes:
        reach: The days, up to its own, that bear on a count.
    """

    def __init__(self, gauge: Gauge, weekday: Floats) -> None:
        from scipy.sparse import csr_array

        self.gauge, reports, days = gauge, gauge.reports, gauge.seen
        self._counts, self._slack = reports.counts[days], reports.slack[days]
        spans, factors = reports.spans[days, 0], reports.complete[days, 0] * weekday[days]
        self._stray = STRAY * spans[:, None]
        self._tested = None if gauge.tested is None else gauge.tested[days, None]
        self.reach = int(spans.max(initial=1)) + len(gauge.stream.delay) - 1
        # [count, lag]: the part of each earlier day's people that is in the count.
        lags, arrived = np.arange(self.reach), np.append(0, np.cumsum(gauge.stream.delay))
        upper, lower = (
            np.clip(lags + 1 - back, 0, len(arrived) - 1) for back in (0, spans[:, None])
        )
        self._lagged = (
            (arrived[upper] - arrived[lower]) * factors[:, None] * (lags <= days[:, None])
        )
        rows, used = np.nonzero(self._lagged)
        self._matrix = csr_array(
            (self._lagged[rows, used], (rows, days[rows] - used)), (len(days), len(weekday))
        )
        pairs, self._repeats = np.unique(
            np.c_[self._counts, self._slack], axis=0, return_counts=True
        )
        self._distinct = pairs[:, :1], pairs[:, 1:]

    def counted(self, people: Floats) -> Floats:
        """Return the [count, run] people in each count, from those of each [day, run]."""
        return np.asarray(self._matrix @ people)

    def counted_in(self, number: int, people: Floats) -> Floats:
        """Return the [1, run] people in one count."""
        day, weights = self.gauge.seen[number], self._lagged[number]
        return np.asarray(sum(weights[lag] * people[day - lag] for lag in np.flatnonzero(weights)))[
            None
        ]

    def fixed_part(self, dispersion: Floats) -> Floats:
        """Return the [set] terms of all the log probabilities that no run's people change."""
        from scipy.special import gammaln

        if self._tested is not None:
            n, k = self._tested, self._counts
            return np.full(
                len(dispersion), (gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)).sum()
            )
        counts, slack = self._distinct
        size = 1 / np.maximum(dispersion + slack, 1 / _LARGEST_SIZE)
        terms = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1) - counts * np.log(size)
        return total(terms * self._repeats[:, None])

    def varying_part(
        self, counts: slice, people: Floats, share: Floats, dispersion: Floats
    ) -> Floats:
        """Return the other terms, added up over some counts with [count, run] real people."""
        seen, mean = self._counts[counts], self.gauge.reported(np.maximum(people, 0), share)
        if self._tested is None:
            mean = mean + self._stray[counts]
            size = 1 / np.maximum(dispersion + self._slack[counts], 1 / _LARGEST_SIZE)
            return total(seen * np.log(mean) - (seen + size) * np.log1p(mean / size))
        from scipy.special import betaln

        mean, negative = np.clip(mean, RAREST, 1 - RAREST), self._tested[counts] - seen
        if not dispersion.any():
            return total(seen * np.log(mean) + negative * np.log1p(-mean))
        shape = 1 / np.maximum(dispersion, 1 / LARGEST_SHAPE)
        other = shape * (1 - mean) / mean
        return total(betaln(seen + shape, negative + other) - betaln(shape, other))


def total(terms: Floats) -> Floats:
    """Add along a first axis, in an order that does not depend on the number of runs."""
    return np.asarray(np.ascontiguousarray(terms.T).sum(axis=1))
