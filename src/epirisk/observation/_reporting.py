"""From simulated flows to the counts expected of them: a share, a delay and a period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epirisk._checks import Counts, Floats
from epirisk.observation._timeline import WEEK


@dataclass(frozen=True)
class Reporting:
    per_flow: float  # The real people reported for each simulated one.
    delay: tuple[float, ...]  # The shares reported 0, 1, ... days late.
    period: int  # The days that each count covers.
    earlier: Floats  # [series]: the daily flow that is taken to have come before day 0.
    region_sizes: Counts

    def daily(self, flows: NDArray[Any], first: int) -> Floats:
        """Return the real people reported on average, from [line, day, region] observed flows.

        ``first`` is the number of the first day. Unless it is 0, the first few are incomplete.
        """
        before = np.zeros((len(flows), len(self.delay) - 1, flows.shape[2]))
        if first == 0:
            level, sizes = self.earlier, self.region_sizes
            before += level if flows.shape[2] == len(level) else level * sizes / sizes.sum()
        padded, days = np.concatenate([before, flows], axis=1), flows.shape[1]
        late = sum(share * padded[:, k : k + days] for k, share in enumerate(reversed(self.delay)))
        return np.asarray(late * self.per_flow)

    def expected(self, flows: NDArray[Any], first: int) -> Floats:
        """Like ``daily``, but summed over the days that each count covers."""
        return period_totals(self.daily(flows, first), self.period)


def period_totals(daily: Floats, period: int) -> Floats:
    """Sum [line, day, series] values over the period that ends on each day."""
    totals = np.cumsum(daily, axis=1)
    totals[:, period:] -= totals[:, :-period].copy()
    return daily if period == 1 else np.maximum(totals, 0)


def spread(totals: Floats, period: int) -> Floats:
    """Share out [day, series] totals evenly over the days that each covers."""
    daily = pd.DataFrame(totals / period)
    return (daily.bfill(limit=period - 1) if period > 1 else daily).to_numpy()


def weekly_tilts(totals: Floats) -> Floats:
    """Return factors that make each week's days grow as the weeks around it do, keeping its sum."""
    logs = pd.DataFrame(np.log1p(totals))
    rises = logs.diff(WEEK), -logs.diff(-WEEK)
    growth = ((rises[0].fillna(rises[1]) + rises[1].fillna(rises[0])) / 2).fillna(0).to_numpy()
    tilts = np.ones_like(totals)
    for day, series in np.argwhere(~np.isnan(totals)):
        shape = np.exp(growth[day, series] * np.arange(WEEK) / WEEK)[-day - 1 :]
        tilts[day + 1 - len(shape) : day + 1, series] = shape / shape.mean()
    return tilts
