"""How much the latest counts of many places will be revised, judged from earlier releases."""

import numpy as np
import pandas as pd

from epirisk._checks import Floats

RELEASES = 16  # The latest, that are learnt from.
_SETTLED = 4  # Releases after which a count is taken to be final.
_PRIOR_RELEASES = 2
_FEW, _ODD = 30, 0.5  # A count of this many has half the weight; a log ratio beyond this has none.


def _median(values: Floats) -> Floats:
    return pd.DataFrame(values).median().fillna(0).to_numpy()


def revisions(known: Floats, ages: int) -> tuple[Floats, Floats]:
    """Return the [age, place] factor by which a count will change, and its logarithm's variance.

    ``known`` is [release, period, place], and a release's last period is 0 periods old. A place's
    share so far is the mean of its past ones, drawn towards that of all. Shares far from its median
    are left out, so one great correction teaches nothing.
    """
    releases, periods, places = known.shape
    factors, variances = np.ones((ages, places)), np.zeros((ages, places))
    newest = np.where(np.isnan(known).all(axis=2), -1, np.arange(periods)).max(axis=1)
    first = np.arange(max(releases - 2, 0))
    for age in range(ages):
        some = first[newest[first] >= age]
        then, final = (
            known[some, newest[some] - age],
            known[np.minimum(some + _SETTLED, releases - 1), newest[some] - age],
        )
        shares = then / np.where(final > 0, final, np.nan)
        odd = np.abs(
            np.log(np.maximum(shares, 0.01) / np.maximum(_median(shares), 0.01))
        ) > _ODD + 2 / np.sqrt(final + 1)
        weights = np.where(np.isnan(shares) | odd, 0, final / (final + _FEW))
        shares, each = np.nan_to_num(shares), weights.sum(axis=0)
        common = ((weights * shares).sum() + _PRIOR_RELEASES) / (each.sum() + _PRIOR_RELEASES)
        own = ((weights * shares).sum(axis=0) + _PRIOR_RELEASES * common) / (each + _PRIOR_RELEASES)
        squares = (weights * np.minimum((shares / own - 1) ** 2, 0.25)).sum(axis=0)
        usual = squares.sum() / (each.sum() + 1e-9)
        factors[age], variances[age] = (
            1 / np.maximum(own, 0.1),
            (squares + _PRIOR_RELEASES * usual) / (each + _PRIOR_RELEASES),
        )
    return factors, variances
