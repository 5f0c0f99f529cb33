"""What a fit or a posterior expects of each stream, against the counts and on later days."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epirisk._checks import Floats, Indices
from epirisk.observation._gauge import Gauge, Panel
from epirisk.observation._likelihood import LARGEST_SHAPE, RAREST, STRAY
from epirisk.observation._timeline import WEEK

_LEVELS = 0.05, 0.95
_REPLICATES = 1000  # Of each count, at least.
_LOW_COVERAGE, _STREAKY, _TOTALS_DIFFER = 0.7, 0.45, 0.12
_SIGMAS = 3  # A doubt must be this far beyond chance.


def by_stream(parts: list[dict[str, Any]], days: "pd.Index[Any]", names: list[str]) -> pd.DataFrame:
    """Return each stream's columns of daily values as one table, indexed by (day, stream)."""
    columns = {name: np.transpose([part[name] for part in parts]).ravel() for name in parts[0]}
    index = pd.MultiIndex.from_product([days, names], names=[days.name, "stream"])
    return pd.DataFrame(columns, index)


@dataclass(frozen=True, eq=False)
class Expected:
    panel: Panel
    daily: Floats  # [draw, day, stream]: the mean count of a day; of tests, the share positive.
    shares: Floats  # [draw, stream]
    dispersion: Floats  # [1 or draw, 1 or day, stream]
    weekday: Floats  # [day, stream]

    def _replicated(self, number: int) -> Floats:
        """Return [replicate, count] counts like those of a stream."""
        gauge, rng = self.panel[number], np.random.default_rng(0)
        reports, days = gauge.reports, gauge.seen
        draws = np.arange(max(_REPLICATES, len(self.daily))) % len(self.daily)
        spread = np.broadcast_to(self.dispersion, self.daily.shape)[..., number][:, days][draws]
        mean = reports.totals(self.daily[..., number, None])[:, days, 0][draws]
        if gauge.tested is None:
            mean = mean * self.weekday[days, number] + STRAY * reports.spans[days, 0]
            size = 1 / np.maximum(spread + reports.slack[days, 0], 1e-8)
            return np.asarray(
                rng.poisson(np.minimum(mean * rng.gamma(size, 1 / size), 1e18)), float
            )
        mean, shape = np.clip(mean, RAREST, 1 - RAREST), 1 / np.maximum(spread, 1 / LARGEST_SHAPE)
        positive = np.where(spread > 0, rng.beta(shape, shape * (1 - mean) / mean), mean)
        return rng.binomial(np.rint(gauge.tested[days]).astype(np.int64), positive).astype(float)

    @cached_property
    def _checked(self) -> list[tuple[Floats, Floats, Floats]]:
        """By stream: the [end, count] predictive band, each count's rank, and replicated totals."""
        found = []
        for number, gauge in enumerate(self.panel):
            like, counts = self._replicated(number), gauge.reports.counts[gauge.seen, 0]
            # Ties are broken at random, which keeps the ranks of small counts uniform.
            luck = np.random.default_rng(number).random(len(counts))
            rank = (like < counts).sum(axis=0) + luck * ((like == counts).sum(axis=0) + 1)
            band = np.quantile(like, _LEVELS, axis=0, method="inverted_cdf").reshape(2, -1)
            found.append((band, rank / (len(like) + 1), like.sum(axis=1)))
        return found

    def _columns(self, number: int) -> dict[str, Floats]:
        gauge = self.panel[number]

        def by_day(values: Floats) -> Floats:
            standing = np.full((self.panel.days, 1), np.nan)
            standing[gauge.seen, 0] = values / (
                1 if gauge.tested is None else gauge.tested[gauge.seen]
            )
            return gauge.reports.by_day(standing)[:, 0]

        low, middle, high = np.quantile(self.daily[..., number], [0.05, 0.5, 0.95], axis=0)
        return {
            "observed": by_day(gauge.reports.counts[gauge.seen, 0]),
            "fitted": middle,
            "fitted_q05": low,
            "fitted_q95": high,
            "predicted_q05": by_day(self._checked[number][0][0]),
            "predicted_q95": by_day(self._checked[number][0][1]),
        }

    def table(self) -> pd.DataFrame:
        parts = [self._columns(number) for number in range(len(self.panel))]
        return by_stream(parts, self.panel.timeline.index(0, self.panel.days), self.panel.names)

    def summary(self) -> pd.DataFrame:
        """Return each stream's share, and how many of its counts lie in their 90% bands."""
        rows = []
        for gauge, shares, (band, *_) in zip(self.panel, self.shares.T, self._checked, strict=True):
            counts = gauge.reports.counts[gauge.seen, 0]
            inside = (band[0] <= counts) & (counts <= band[1])
            coverage = inside.mean() if len(inside) else np.nan
            rows.append([*np.quantile(shares, [0.5, *_LEVELS]), len(counts), coverage])
        columns = ["share", "share_q05", "share_q95", "counts", "coverage"]
        return pd.DataFrame(rows, pd.Index(self.panel.names, name="stream"), columns)

    def _fault(self, number: int) -> str:
        """Say how the model misses a stream, if that is beyond chance."""
        from scipy.special import bdtr, ndtri

        gauge, (_, ranks, totals) = self.panel[number], self._checked[number]
        if not (count := len(ranks)):
            return ""
        observed, usual = np.nansum(gauge.reports.cleaned), np.median(totals)
        if abs(observed - usual) > max(_TOTALS_DIFFER * observed, _SIGMAS * (totals.std() + 1)):
            return f"it gives {usual:,.0f} in all, where {observed:,.0f} were counted"
        scores, inside = ndtri(ranks), int(((_LEVELS[0] < ranks) & (ranks < _LEVELS[1])).sum())
        if inside < _LOW_COVERAGE * count and bdtr(inside, count, 0.9) < 0.001:
            return f"only {inside / count:.0%} of its counts lie in their 90% bands"
        if (streaks := scores[1:] @ scores[:-1] / (scores @ scores)) > max(
            _STREAKY, _SIGMAS / np.sqrt(count)
        ):
            return f"its counts stay above or below for long spells (correlation {streaks:.2f})"
        return ""

    def doubts(self, advice: str) -> list[str]:
        faults = [
            f"{name}, as {fault}"
            for i, name in enumerate(self.panel.names)
            if (fault := self._fault(i))
        ]
        return [note for gauge in self.panel for note in gauge.notes] + [
            f"The model does not follow {'; or '.join(faults)}. The estimates may be wrong, and "
            f"their intervals are too narrow. {advice}"
        ] * bool(faults)

    def scattered(self, means: Floats, draws: Indices, rng: np.random.Generator) -> Floats:
        """Return counts for the [sample, day, stream] means of the days after the last.

        The days of a usual count share their luck. The share of tests that is positive gets none.
        """
        counts, days = means.copy(), means.shape[1]
        spreads = np.broadcast_to(self.dispersion[:, -1], self.shares.shape)[draws]
        for i, gauge in enumerate(self.panel):
            if gauge.tested is None:
                span = gauge.reports.usual_span if len(gauge.seen) else 1
                size = 1 / np.maximum(spreads[:, i, None], 1e-8)
                luck = rng.gamma(size, 1 / size, (len(means), -(-days // span))).repeat(
                    span, axis=1
                )
                mean = means[..., i] * _weekdays_ahead(gauge, self.weekday[:, i], days)
                counts[..., i] = rng.poisson(np.minimum(mean * luck[:, :days], 1e18))
        return counts


def _weekdays_ahead(gauge: Gauge, weekday: Floats, days: int) -> Floats:
    """Return the effects of the stream's last week, on the days after the study."""
    reports = gauge.reports
    if len(gauge.seen) < WEEK:
        return np.ones(days)
    effects = np.where(reports.of_count(reports.spans)[:, 0] > 1, 1, weekday)
    last = gauge.seen[-1]
    return np.asarray(effects[last - (last - len(weekday) - np.arange(days)) % WEEK])
