"""The random walk of log beta."""

import numpy as np

from epirisk._checks import Floats
from epirisk.inference._problem import Problem

FIRST_SPREAD = 0.7  # The standard deviation of the first day's log beta.
REGION_CORRELATION = 0.5  # Between the steps of two regions of one city.


def step_correlation(series: int) -> Floats:
    return REGION_CORRELATION + (1 - REGION_CORRELATION) * np.eye(series)


def step_size(problem: Problem, day: int) -> float:
    return problem.settings.volatility if day else FIRST_SPREAD


def stepped(problem: Problem, beta: Floats, step: Floats) -> Floats:
    """Return beta after a step in its logarithm. The walk stops at the upper bound."""
    return np.asarray(np.minimum(beta * np.exp(np.minimum(step, 100)), problem.settings.max_beta))
