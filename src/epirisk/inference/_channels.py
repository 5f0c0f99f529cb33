"""One series of counts as the renewal equation sees it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk.inference._response import accumulated, convolved, mean_day
from epirisk.observation import Noise, Reports

STRAY_REPORTS = 0.01  # A day, so that no count is impossible.


@dataclass(frozen=True)
class Channel:
    """Its mean is share × gain × (Σ reporting[lag] I[t − lag] + known) + background, by day."""

    reporting: Floats  # By the days since an infection.
    reports: Reports
    known: Floats  # Of seeds and imports.
    gain: Floats
    weekdays: bool
    dispersion: float | None
    background: Floats | float = STRAY_REPORTS
    share: float | None = 1.0  # None to estimate it.
    lasting: bool = False  # Whether the last of ``reporting`` holds for ever.
    tested: Floats | None = None  # The most that each count could be.

    def following(self, infections: Floats) -> Floats:
        return (accumulated if self.lasting else convolved)(infections, self.reporting)

    def behind(self, lead: int) -> Floats:
        """Return a rough guess at the infections from ``lead`` days before day 0."""
        rates = np.maximum(
            self.reports.rates[:, 0] - self.background * (self.tested is not None), 0
        )
        rates = rates / np.where(self.gain > 0, self.gain, np.nan) / (self.share or 1)
        filled = pd.Series(rates).interpolate(limit_direction="both").fillna(0)
        level = filled.rolling(5, center=True, min_periods=1).mean().to_numpy()
        later = np.arange(-lead, len(level)) + mean_day(self.reporting)
        least = 0.1 / self.gain.max() / (self.share or 1)
        return np.asarray(np.interp(later, range(len(level)), level + least) / self.reporting.sum())


class Match:
    """A channel against the infections of the moment, with its estimated noise and share."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.share = channel, channel.share or 1.0
        self.noise = Noise.prior(channel.reports, channel.dispersion)
        self.seen = ~np.isnan(channel.reports.counts[:, 0])

    def evaluate(self, infections: Floats, now: slice) -> None:
        """Set each count's trend, and the parts of it that follow the infections and the share."""
        channel, factor = self.channel, self.share * self.channel.gain
        own = channel.following(infections)[now] * factor
        scaled = np.maximum(own + channel.known * factor, 0)
        parts = np.stack([own, scaled, scaled + channel.background])
        self.own, self.scaled, self.trend = channel.reports.totals(parts[..., None])[..., 0]

    @property
    def excess(self) -> float:
        """How many times more was counted than the infections give."""
        counted = self.channel.reports.cleaned[self.seen, 0] - (self.trend - self.scaled)[self.seen]
        return float((max(counted.sum(), 0) + 0.5) / (self.scaled[self.seen].sum() + 1e-9))

    def weighed(self) -> tuple[Floats, Floats]:
        """Return each day's relative miss, and the root of its precision; 0 without a count."""
        channel, mean = self.channel, self.trend * self.noise.weekday[:, 0]
        precision = mean / (1 + (self.noise.dispersion + channel.reports.slack)[:, 0] * mean)
        if channel.tested is not None:
            precision = precision / np.maximum(1 - mean / np.maximum(channel.tested, 1), 0.1)
        return np.nan_to_num(channel.reports.counts[:, 0] / mean - 1), np.sqrt(
            precision
        ) * self.seen

    def refine(self, leverage: Floats) -> None:
        channel = self.channel
        self.noise = self.noise.refined(
            channel.reports,
            self.trend[:, None],
            leverage[:, None],
            channel.weekdays,
            channel.dispersion,
        )
