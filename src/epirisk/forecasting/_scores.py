"""How good a forecast was, and the baseline that it has to beat."""

import numpy as np

from epirisk._checks import Floats
from epirisk.forecasting._forecast import HUB_LEVELS
from epirisk.observation import WEEK

LEVELS = np.array(HUB_LEVELS)


def interval_score(quantiles: Floats, observed: float) -> float:
    """Return the weighted interval score (Bracher and others, 2021) of quantiles at ``LEVELS``."""
    return float(2 * np.mean(((observed < quantiles) - LEVELS) * (quantiles - observed)))


def covers(quantiles: Floats, observed: float) -> bool:
    """Say whether the central 90% interval holds the count."""
    lower, upper = np.interp([0.05, 0.95], LEVELS, quantiles)
    return bool(lower <= observed <= upper)


def last_week_repeats(past: Floats, horizon: int) -> Floats:
    """Return quantiles: the latest count on the same weekday, plus that rule's past errors.

    The errors are taken with both signs, so the median is the repeated count itself.
    """
    back = -(-horizon // WEEK) * WEEK
    errors = past[back:] - past[:-back]
    errors = errors[~np.isnan(errors)]
    same_weekday = past[: len(past) + horizon - back][::-WEEK]
    known = same_weekday[~np.isnan(same_weekday)]
    if not len(errors) or not len(known):
        return np.full(len(LEVELS), np.nan)
    return np.asarray(np.maximum(known[0] + np.quantile([errors, -errors], LEVELS), 0))
