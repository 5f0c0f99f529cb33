"""What one infection adds to each stream, day by day, on average."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines import case_shares
from epirisk.inference._response import Response, accumulated, convolved, infected, placed
from epirisk.models import Model, course_rates, days_ahead, group_rates, natural_history, tables
from epirisk.observation import Gauge
from epirisk.populations import Structure

# A state that holds this share of its peak after so many days is followed as one that lasts.
_LASTING_SHARE, _LASTING_DAYS = 0.05, 80
MAX_LASTING = 1000  # Counts.


def to_the_end(model: Model) -> Model:
    """Return the model with every flow observed, so that a response runs until all have settled."""
    return replace(model, observed=model.flows)


def visits(model: Model, structure: Structure) -> Floats:
    """Return [group, flow and then state]: the flows taken, and the days spent, by early cases."""
    rates, count = group_rates(model, structure.groups).T, len(model.infections)
    days = natural_history(model).entry @ days_ahead(model, rates)
    flows = days[:, tables(model).source[count:]] * course_rates(model, rates)
    each = np.hstack([np.ones((len(days), count)), flows, days])
    return np.asarray(each * (case_shares(model, structure)[:, None] if len(days) > 1 else 1))


class StreamResponse:
    """Of everyone, before any delay. ``typical`` has no groups, and ``strain`` one variant."""

    def __init__(self, gauge: Gauge, typical: Model, strain: Model, steps_per_day: int) -> None:
        self.gauge, self._typical, self._steps = gauge, typical, steps_per_day
        self.kernel = self._of(infected(self._watching(strain), steps_per_day))
        if not self.kernel.max() > 1e-12 or gauge.states[0]:
            raise InputError(
                f"a fit follows what its infections lead to, and the stream {gauge.name!r} counts "
                f"{gauge.stream.subject}; use calibrate"
            )
        late = self.kernel[min(_LASTING_DAYS, len(self.kernel) - 1)]
        self.lasting = bool(gauge.stream.states) and late > _LASTING_SHARE * self.kernel.max()

    def _watching(self, model: Model) -> Model:
        flows = self.gauge.stream.flows
        return (
            replace(model, observed=tuple(one for one in flows if one in model.flows))
            if flows
            else to_the_end(model)
        )

    def _of(self, response: Response) -> Floats:
        return response.flows if self.gauge.stream.flows else response.states @ self.gauge.states

    def _after(self, people: Floats, kernel: Floats) -> Floats:
        return (accumulated if self.lasting else convolved)(people, kernel)

    def of_infections(self, infections: Floats) -> Floats:
        return self._after(infections, self.kernel)

    def of_placed(self, people: Floats) -> Floats:
        """Return what follows from putting [day, state] people in those states."""
        total, model = np.zeros(len(people)), self._watching(self._typical)
        for state in np.flatnonzero(people.any(axis=0)).tolist():
            total += self._after(people[:, state], self._of(placed(model, self._steps, state)))
        return total

    @cached_property
    def reporting(self) -> Floats:
        """The kernel after the delay."""
        delay = self.gauge.stream.delay
        tail = np.full(len(delay), self.kernel[-1] * self.lasting)
        return convolved(np.append(self.kernel, tail), np.array(delay))

    @property
    def stay(self) -> float:
        """The days on which one person is counted."""
        if self.lasting:
            return np.inf
        return (
            max(2 * float(self.kernel.sum() / self.kernel.max()), 1)
            if self.gauge.stream.states
            else 1
        )
