"""The tables that a run's small multiples show."""

import numpy as np
import pandas as pd

from epirisk._checks import Counts


def spread_table(values: dict[str, Counts], first_day: int, parts: tuple[str, ...]) -> pd.DataFrame:
    """Summarise [replicate, day, part] counts by (day, part): each one's median and 90% band."""
    days = next(iter(values.values())).shape[1]
    levels = {"": 0.5, "_q05": 0.05, "_q95": 0.95}
    columns = {
        name + suffix: np.quantile(counts, level, axis=0).ravel()
        for name, counts in values.items()
        for suffix, level in levels.items()
    }
    index = pd.MultiIndex.from_product([range(first_day, first_day + days), parts])
    return pd.DataFrame(columns, index)
