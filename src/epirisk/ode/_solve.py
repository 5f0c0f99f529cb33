"""One model, one set of parameters, every output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epirisk import _checks, _kernels, _resources
from epirisk._checks import Floats
from epirisk.models import Model
from epirisk.ode._integration import (
    Integration,
    Method,
    check_days,
    daily_parameters,
    initial_states,
)
from epirisk.ode._reproduction import reproduction_numbers
from epirisk.ode._trajectory import Trajectory, full_program


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Trajectory):
    """What :func:`solve` returns.

    Attributes:
        model: The disease that was solved.
    """

    _parameters: Sequence[Floats]

    @cached_property
    def rt(self) -> "pd.Series[float]":
        """The reproduction number at each time's states and rates: Isshiki's threshold ρ(t)."""
        model, day = self.model, self._times.astype(int)
        rates = np.column_stack([daily[0].take(day, mode="clip") for daily in self._parameters])
        throttles = self._outputs[len(model.states) + len(model.flows) :]
        for flow, gate in full_program(model).gate_of.items():
            rates[:, flow] *= throttles[gate]
        numbers = reproduction_numbers(model, self._outputs[: len(model.states)].T, rates)
        return pd.Series(numbers, index=self.table.index, name="rt")


def solve(
    model: Model,
    *,
    beta: ArrayLike,
    initial: Mapping[str, float],
    days: int,
    dt: float = 0.25,
    method: Method = "rk4",
    rates: Mapping[str, ArrayLike] | None = None,
) -> Solution:
    """Integrate a model's differential equations with a fixed step.

    An infection moves β · source · Σ(weight · infectious) / Σ(among) people a day, and a
    transition rate · source. A step ends early where a daily rate changes or a capacity is
    reached, so the method keeps its order.

    Args:
        model: The disease.
        beta: β, infectious contacts per day, at least 0: one number, or one for each day.
        initial: People (or shares) in each state at time 0. States not named are empty.
        days: How long to integrate, 1 to 1,000,000.
        dt: The step in days, above 0. A run may have up to 10,000,000 steps.
        method: ``"euler"``, ``"heun"`` or ``"rk4"``, of order 1, 2 and 4.
        rates: Rates that replace the model's, as in ``{"I->Q": 0.3}``: one, or one for each day.

    Raises:
        InputError: Also if the step is too large for the rates. The message suggests another.
    """
    program = full_program(_checks.instance("model", model, Model))
    days = check_days(days)
    parameters = daily_parameters(model, beta, rates, days)
    people = initial_states(model, initial, _checks.number)
    problem = Integration(model, program, parameters, people, days=days, dt=dt, method=method)
    shape = len(program.outputs), 1, problem.slots
    _resources.require_memory(16.0 * shape[0] * shape[2], "the solution", "use a larger dt")
    outputs = np.empty(shape)
    if _kernels.integrate(problem, outputs, 1) >= 0:
        raise problem.step_error()
    return Solution(model, problem.times, outputs[:, 0], [values.copy() for values in parameters])
