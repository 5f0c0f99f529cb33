"""What a method works out, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epirisk._checks import Floats
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._measures import measure_names
from epirisk.inference._problem import Problem

BAND = {"_q05": 0.05, "_q95": 0.95}  # The ends of a band, by the suffix of their columns.


@dataclass(frozen=True, eq=False)
class Estimates:
    """A finished fit, or the part of one from which it can be continued."""

    genealogy: Genealogy
    settled: int  # More data can be fitted by carrying on after this many days.
    means: Floats  # [day, area, measure]
    # The rest says nothing in a point fit.
    bands: Floats  # [day, area, measure, end of BAND]
    settled_weights: Floats  # [particle], as logarithms, after the settled days.
    weights: Floats  # [particle], as logarithms, after the last day.
    log_likelihood: Floats  # [day], up to and including that day.
    ess: Floats  # [day]

    @classmethod
    def blank(cls, problem: Problem, genealogy: Genealogy, settled: int) -> "Estimates":
        areas = len(problem.structure.regions) + 1
        shape = (problem.days, areas, len(measure_names(problem)))
        return cls(
            genealogy=genealogy,
            settled=settled,
            means=np.full(shape, np.nan),
            bands=np.full((*shape, len(BAND) * problem.settings.filtering), np.nan),
            settled_weights=np.zeros(problem.settings.particles),
            weights=np.zeros(problem.settings.particles),
            log_likelihood=np.full(problem.days, np.nan),
            ess=np.full(problem.days, np.nan),
        )


# Told the days done, and given a way to get the estimates so far.
AfterDay = Callable[[int, Callable[[], Estimates]], object]
