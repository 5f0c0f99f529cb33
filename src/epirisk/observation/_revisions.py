"""How much the latest counts of many places will be revised, judged from earlier releases."""

import numpy as np
import pandas as pd

from epirisk._checks import Floats

RELEASES = 16  # The latest, that are learnt from.
_SETTLED = 4  # Releases after which a count is taken to be final.
_PRIOR_RELEASES, _SMALL_COUNT = 2, 3


def _median(values: Floats) -> Floats:
    return pd.DataFrame(values).median().fillna(0).to_numpy()


def revisions(known: Floats, ages: int) -> tuple[Floats, Floats]:
    """Return the [age, place] mean and variance of the change to come in a count's logarithm.

    ``known`` is [release, period, place], and a release's last period is 0 periods old. What all
    places share is a mean of limited changes. A place departs from it by its own median, as far as
    its releases and counts can show, so one great correction teaches nothing.
    """
    releases, periods, places = known.shape
    means, variances = np.zeros((2, ages, places))
    newest = np.where(np.isnan(known).all(axis=2), -1, np.arange(periods)).max(axis=1)
    first = np.arange(max(releases - 2, 0))
    for age in range(ages):
        some = first[newest[first] >= age]
        then, final = (
            known[some, newest[some] - age],
            known[np.minimum(some + _SETTLED, releases - 1), newest[some] - age],
        )
        changes = np.log((final + _SMALL_COUNT) / (then + _SMALL_COUNT))
        weights = np.where(np.isnan(changes), 0, final / (final + 10 * _SMALL_COUNT))
        if not weights.any():
            continue
        middle = float(np.nanmedian(changes))
        limited = np.nan_to_num(changes.clip(middle - 0.3, middle + 0.3))
        common = (weights * limited).sum() / (weights.sum() + _PRIOR_RELEASES)
        trust = weights.sum(axis=0) / (weights.sum(axis=0) + _PRIOR_RELEASES)
        means[age] = common + trust * (_median(changes) - common) * ~np.isnan(changes).all(axis=0)
        squares = np.nan_to_num(np.minimum((changes - means[age]) ** 2, 0.25))
        counted = (~np.isnan(changes)).sum(axis=0)
        variances[age] = (
            squares.sum(axis=0) + 2 * _PRIOR_RELEASES * squares.sum() / counted.sum()
        ) / (counted + 2 * _PRIOR_RELEASES)
    return means, variances
