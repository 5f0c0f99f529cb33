"""What a step does on average, ignoring capacities and taking every stay as geometric."""

import numpy as np

from epirisk._checks import Floats
from epirisk.models import Model, mean_rates, natural_history, tables


class MeanDynamics:
    """The caller says how many an infectious person infects.

    Attributes:
        moves: The [state, state] chance of going from one to the other in a step, by oneself.
        reports: Each state's chance of taking an observed flow in a step.
    """

    def __init__(self, model: Model, steps_per_day: int) -> None:
        table, count = tables(model), len(model.infections)
        leaving = (table.change[count:] < 0).T * mean_rates(model) / steps_per_day
        self.moves: Floats = np.eye(len(model.states)) + leaving @ table.change[count:]
        self.reports: Floats = leaving @ table.observed[count:]
        self._disease, self._steps = natural_history(model), steps_per_day

    def project(
        self,
        counts: Floats,
        rate: Floats,
        susceptible: Floats | float = 1e30,
        arrivals: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the [run, day, series] observed flows and infections.

        ``counts`` is [run, series, state]. ``rate`` is [run, day, series]: the infections a day by
        one person of infectivity 1, until the [run, series] ``susceptible`` run low. ``arrivals``
        is [day, series, state]: the people who are added each morning.
        """
        disease, shape = self._disease, counts.shape[:2]
        observed, infections = np.zeros_like(rate), np.zeros_like(rate)
        counts = counts.reshape(-1, counts.shape[-1])
        first = left = np.maximum(np.broadcast_to(susceptible, shape).ravel(), 1e-9)
        for day in range(rate.shape[1]):
            if arrivals is not None:
                counts = counts + np.tile(arrivals[day], (shape[0], 1))
            for _ in range(self._steps):
                new = counts @ disease.infectivity * rate[:, day].ravel() / self._steps
                new = left * -np.expm1(-new / first)
                left = left - new
                seen = counts @ self.reports + new * disease.reported_at_once
                observed[:, day] += seen.reshape(shape)
                infections[:, day] += new.reshape(shape)
                counts = counts @ self.moves + np.outer(new, disease.entry)
        return observed, infections
