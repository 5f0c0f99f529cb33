"""Amounts that change from day to day."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epirisk import _checks, data
from epirisk._errors import InputError


@dataclass(frozen=True)
class Daily:
    """A value for each of some consecutive days. Nothing is done on other days."""

    values: tuple[float, ...]
    first: int | dt.date | None = None  # By default, the intervention's start.


def amount(name: str, value: object, high: float = math.inf) -> float | Daily:
    """Check one number of at least 0, or a list or a Series with one for each day."""
    if isinstance(value, Daily):
        return value
    first: int | dt.date | None = None
    if isinstance(value, pd.Series) and data.has_dates(value):
        value = series = data.as_series(name, value, counts=False)
        if series.hasnans:
            raise InputError(f"{name} has no value on {series.index[series.isna()][0]:%Y-%m-%d}")
        first = series.index[0].date()
    elif isinstance(value, pd.Series) and len(value):
        if value.index.dtype.kind not in "iu" or (np.diff(value.index) != 1).any():
            raise InputError(f"a Series for {name} must be indexed by dates or by consecutive days")
        first = int(value.index[0]) if value.index[0] > 0 else None
    values = _checks.floats(name, value, 0, high)
    if values.ndim == 0:
        return float(values)
    if values.ndim > 1 or not len(values):
        raise InputError(f"{name} must be one number or one a day, but has shape {values.shape}")
    return Daily(tuple(values.tolist()), first)


def largest(value: float | Daily) -> float:
    return max(value.values) if isinstance(value, Daily) else value
