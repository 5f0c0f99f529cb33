"""Many plans at once: one for each set of parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epirisk._checks import Floats, Indices
from epirisk.engines._plan import Plan


class Plans(NamedTuple):
    """The fields of a ``Plan``, each behind the axes [1 or set, 1 or day]."""

    beta: Floats  # [1 or region]
    rates: Floats  # [transition, 1 or group]
    exposure: Floats  # [1 or group]
    layer_weights: Floats  # [layer]
    commuting: Floats  # [1]

    @classmethod
    def of(cls, plan: Plan) -> "Plans":
        return cls(
            plan.beta,
            plan.rates_by_group[None],
            np.ones((1, 1, 1)) if plan.exposure is None else plan.exposure[None],
            plan.layer_weights[None],
            plan.commuting[None, :, None],
        )

    def _along(self, axis: int, part: Callable[[Floats], Floats]) -> "Plans":
        return Plans(*(one if one.shape[axis] == 1 else part(one) for one in self))

    def during(self, days: slice) -> "Plans":
        return self._along(1, lambda one: one[:, days])

    def of_sets(self, sets: Indices | slice) -> "Plans":
        return self._along(0, lambda one: one[sets])

    def plan(self, number: int, days: int) -> Plan:
        """Return that of one set."""
        own = self.of_sets(slice(number, number + 1))
        beta, rates, exposure, weights, commuting = (
            np.repeat(one[0, :days], days if one.shape[1] == 1 else 1, axis=0) for one in own
        )
        if exposure.shape[1] == 1:
            beta = beta * exposure
        by_group = exposure if exposure.shape[1] > 1 else None
        plain = Plan(beta[None], rates[..., 0], weights, commuting[:, 0], None, by_group)
        return plain.with_group_rates(rates if own.rates.shape[1] > 1 else rates[:1])

    def schedule(self, groups: int) -> tuple[Floats, ...]:
        """Return the arrays that the kernel of a ``Mixing`` reads."""
        sets, days, transitions, _ = self.rates.shape
        rates = np.broadcast_to(self.rates, (sets, days, transitions, groups))
        flat = self._replace(rates=rates.reshape(sets, days, transitions * groups))
        return tuple(np.ascontiguousarray(one, float) for one in flat)
