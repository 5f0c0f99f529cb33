"""Particles' weights, which are kept as logarithms."""

from collections.abc import Iterable

import numpy as np

from epirisk._checks import Floats, Indices


def log_mean(log_weights: Floats) -> float:
    top = log_weights.max()
    return float(top + np.log(np.exp(log_weights - top).mean()))


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def effective_size(share: Floats) -> float:
    return float(1 / (share**2).sum())


def resample(share: Floats, count: int, offset: float) -> Indices:
    """Systematic resampling. The result is sorted, which keeps relatives next to each other."""
    chosen = np.searchsorted(np.cumsum(share), (np.arange(count) + offset) / count)
    return np.asarray(np.minimum(chosen, np.flatnonzero(share)[-1]))


def summarise(values: Floats, share: Floats, levels: Iterable[float]) -> tuple[Floats, Floats]:
    """Return the mean over a first axis, and quantiles on a new last axis. NaN is left out."""
    weights = share.reshape(-1, *[1] * (values.ndim - 1)) * ~np.isnan(values)
    total = weights.sum(axis=0)
    total[total == 0] = np.nan
    order = np.argsort(values, axis=0, kind="stable")
    reached = np.cumsum(np.take_along_axis(weights, order, 0), axis=0) / total
    ranks = np.stack([(reached >= level).argmax(axis=0) for level in levels])
    quantiles = np.take_along_axis(values, np.take_along_axis(order, ranks, 0), 0) + 0 * total
    return np.nansum(values * weights, axis=0) / total, np.moveaxis(quantiles, 0, -1)
