"""What a method works out, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epirisk._checks import Floats
from epirisk.inference import _measures
from epirisk.inference._history import History
from epirisk.inference._problem import Problem

BAND = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished fit, or the part of one from which it can be continued."""

    history: History
    settled: int  # More data can be fitted by carrying on after this many days.
    estimates: Floats  # [day, area, measure]
    # The rest says nothing in a point fit.
    bands: Floats  # [day, area, measure, end of BAND]
    settled_weights: Floats  # [particle], as logarithms, after the settled days.
    weights: Floats  # [particle], as logarithms, after the last day.
    log_likelihood: Floats  # [day], up to and including that day.
    ess: Floats  # [day]

    @classmethod
    def blank(cls, problem: Problem, history: History, settled: int) -> "Outcome":
        areas = len(problem.population._region_names) + 1
        shape = (problem.days, areas, len(_measures.names(problem)))
        return cls(
            history=history,
            settled=settled,
            estimates=np.full(shape, np.nan),
            bands=np.full((*shape, len(BAND) * problem.settings.filtering), np.nan),
            settled_weights=np.zeros(problem.settings.particles),
            weights=np.zeros(problem.settings.particles),
            log_likelihood=np.full(problem.days, np.nan),
            ess=np.full(problem.days, np.nan),
        )


# Told the days done, and given a way to get the outcome so far.
AfterDay = Callable[[int, Callable[[], Outcome]], None]
