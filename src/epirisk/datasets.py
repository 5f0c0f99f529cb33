"""Public data sets, downloaded on first use, checked against their hashes and cached."""

import pandas as pd

from epirisk.data import read_series, tokyo_2020_path

__all__ = ["tokyo_2020", "tokyo_2020_path"]

_COLUMNS = ("Tokyo", "Kanagawa", "Chiba", "Saitama", "H_Shuto", "CR_Shuto")


def tokyo_2020() -> pd.DataFrame:
    """Return daily cases and commuting in greater Tokyo, from 2020-01-16 to 2021-02-23.

    The data are those of Deng, Tago and Jin, under the MIT licence. See :func:`tokyo_2020_path`
    for the download and the cache.

    Returns:
        By date, new cases in ``Tokyo``, ``Kanagawa``, ``Chiba`` and ``Saitama``; their sum,
        ``H_Shuto``; and ``CR_Shuto``, commuting as a share of its usual level. Gaps are NaN.
    """
    columns = {name: name for name in _COLUMNS}
    table: pd.DataFrame = read_series(tokyo_2020_path(), columns, counts=False)
    return table
