"""A fit's time scales, which follow from the generation time and the delay to a report."""

from typing import NamedTuple

import numpy as np

from epirisk._checks import Floats
from epirisk.inference._response import days_until, infected, mean_day
from epirisk.inference._settings import MAX_LOOK_AHEAD
from epirisk.models import Model
from epirisk.observation import WEEK

# The standard deviation of log beta's change in one generation, as tuned for forecasts of Tokyo.
_DRIFT = 0.16
_SOON = 4  # Days.
_LONGEST_GENERATION = 60  # Days; for a disease that is never cleared.


class TimeScales(NamedTuple):
    generation: float  # The mean days from an infection to those that it causes.
    reporting: Floats  # The reported flows of one infection, by the days since it.

    @classmethod
    def of(cls, model: Model, steps_per_day: int, delay: tuple[float, ...]) -> "TimeScales":
        response = infected(model, steps_per_day)
        generation = float(np.clip(mean_day(response.pressure), 1, _LONGEST_GENERATION))
        return cls(generation, np.convolve(response.flows, delay))

    @property
    def volatility(self) -> float:
        return float(f"{_DRIFT / np.sqrt(self.generation):.2g}")

    def look_ahead(self, method: str, span: int = 1) -> int:
        """Return the days of later counts, of ``span`` days each, that a day's beta needs."""
        days = max(mean_day(self.reporting), self.generation / 2) + 1
        if method == "bisection":
            # Its trials are judged on all their days, so few may come before the first reports.
            days = 1.5 * days if days_until(self.reporting, 0.1) > _SOON else min(days, WEEK)
        return min(
            2 * max(round(days), span) if method == "filter" else round(days), MAX_LOOK_AHEAD
        )
