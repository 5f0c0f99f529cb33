import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def wander():
    """Make a seeded daily autoregression of variance 1."""

    def series(seed, days=400, persistence=0.9):
        shocks = np.random.default_rng(seed).normal(0, np.sqrt(1 - persistence**2), days + 200)
        values = lfilter([1], [1, -persistence], shocks)[200:]
        return pd.Series(values, pd.date_range("2020-01-01", periods=days))

    return series
