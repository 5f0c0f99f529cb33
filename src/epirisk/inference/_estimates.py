"""What a method works out, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epirisk._checks import Floats
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._measures import measure_names
from epirisk.inference._problem import Problem
from epirisk.inference._renewal import DRAWS
from epirisk.observation import Expected, Noise

BAND = {"_q05": 0.05, "_q95": 0.95}  # The ends of a band, by the suffix of their columns.


@dataclass(frozen=True, eq=False)
class Estimates:
    """A finished fit, or the part of one from which it can be continued."""

    genealogy: Genealogy
    settled: int  # More data can be fitted by carrying on after this many days.
    means: Floats  # [day, area, measure]
    bands: Floats  # [day, area, measure, end of BAND]; with no ends if the method gives none.
    infections_band: Floats  # [end of BAND], of all the infections by contact; NaN if unknown.
    weekday: Floats  # [day, series]: the effects that were found.
    dispersion: Floats  # [day, series]
    # [draw, series, beta or level]: how the logarithms of the last beta, and of the cases in
    # store, may differ from those of a single run. Zeros where particles say that.
    endings: Floats
    # The rest is the filter's.
    daily_weights: Floats  # [day, particle], as logarithms, so that it can go back to any day.
    weights: Floats  # [particle], as logarithms, after the last day.
    log_likelihood: Floats  # [day], up to and including that day.
    ess: Floats  # [day]
    expected: Expected | None = None  # Of a fit to streams.
    notes: tuple[str, ...] = ()  # Doubts that only the method could see.

    @classmethod
    def blank(
        cls, problem: Problem, genealogy: Genealogy, settled: int, noise: Noise, banded: bool
    ) -> "Estimates":
        shape = (problem.days, len(problem.structure.regions) + 1, len(measure_names(problem)))
        return cls(
            genealogy=genealogy,
            settled=settled,
            means=np.full(shape, np.nan),
            bands=np.full((*shape, len(BAND) * banded), np.nan),
            infections_band=np.full(len(BAND), np.nan),
            weekday=noise.weekday.copy(),
            dispersion=noise.dispersion.copy(),
            endings=np.zeros((DRAWS, problem.cases.shape[1], 2)),
            daily_weights=np.zeros((problem.days, problem.settings.particles)),
            weights=np.zeros(problem.settings.particles),
            log_likelihood=np.full(problem.days, np.nan),
            ess=np.full(problem.days, np.nan),
        )

    @property
    def banded(self) -> bool:
        return bool(self.bands.shape[-1])

    @property
    def digested(self) -> bool:
        """Whether replays check themselves. Those of the first format do not."""
        return bool(self.genealogy.digests[0].any())


# Told the days done, and given a way to get the estimates so far.
AfterDay = Callable[[int, Callable[[], Estimates]], object]
