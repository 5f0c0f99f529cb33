"""Differential equations on a grid of cells that infect their neighbours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _checks, _kernels, _resources, plots
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.models import Model, without_groups
from epirisk.ode._integration import (
    LARGEST,
    Integration,
    Method,
    check_days,
    daily_parameters,
    initial_states,
    record_times,
)
from epirisk.ode._trajectory import Trajectory, full_program


@dataclass(frozen=True, eq=False, repr=False)
class SpatialSolution(Trajectory):
    """What :func:`solve_spatial` returns. Its tables hold totals over the grid.

    Attributes:
        model: The disease that was solved.
        times: When the maps were recorded, in days.
        maps: For each state, its people as a [time, row, column] array.
    """

    times: Floats
    maps: Mapping[str, Floats]

    def plot_grid(
        self, state: str, *, days: float | Sequence[float] | None = None, ax: "plots.Ax" = None
    ) -> "plots.Figure":
        """Draw a state's map at up to 24 recorded times; by default four, from first to last."""
        maps = self.maps[_checks.choice("state", state, self.maps)]
        return plots.plot_maps(maps, self.times, f"People in {state}", days, ax)


def _grid_shape(people: list[Floats]) -> tuple[int, ...]:
    shapes = {count.shape for count in people} - {()}
    if len(shapes) != 1 or len(shape := min(shapes)) != 2 or 0 in shape:
        raise InputError(
            "initial must hold [row, column] maps of one shape, and numbers for states that are "
            f"the same in every cell; its maps have shapes {sorted(shapes)}"
        )
    return shape


def _weights(stencil: ArrayLike | None, coupling: float) -> Floats:
    around = [[1, 1, 1], [1, 0, 1], [1, 1, 1]] if stencil is None else stencil
    weights = _checks.floats("stencil", around, 0, LARGEST)
    if weights.ndim != 2 or not all(length % 2 for length in weights.shape):
        raise InputError(f"stencil must have odd numbers of rows and columns, not {weights.shape}")
    weights = np.ascontiguousarray(weights * _checks.number("coupling", coupling, 0, LARGEST))
    weights.flat[weights.size // 2] += 1
    return np.asarray(weights / weights.max())


def solve_spatial(
    model: Model,
    *,
    beta: ArrayLike,
    initial: Mapping[str, ArrayLike],
    days: int,
    dt: float = 0.25,
    method: Method = "rk4",
    rates: Mapping[str, ArrayLike] | None = None,
    stencil: ArrayLike | None = None,
    coupling: float = 1.0,
    wrap: bool = False,
    times: ArrayLike | None = None,
) -> SpatialSolution:
    """Integrate a model in every cell of a grid, as in the extended SIR of Isshiki and others.

    Cell x feels the force β · (I_x + t Σ w I_y) / (N_x + t Σ w N_y), summed over its neighbours
    y. Nobody changes cell. ``beta``, ``days``, ``dt``, ``method`` and ``rates`` are as in
    :func:`solve`.

    Args:
        model: Any disease without a capacity.
        initial: People in each state: a [row, column] map, or one number for every cell.
        stencil: w, the weights (at least 0) of the cells around one, laid out as on the map, with
            odd numbers of rows and columns. By default 1 for each of the 8 neighbours.
        coupling: t, which multiplies the stencil, at least 0.
        wrap: Whether opposite borders meet.
        times: When to record maps, rising, from 0 to ``days``; by default every whole day.
    """
    program = full_program(model := without_groups(model), spatial=True)
    if len(program.gates):
        raise InputError("solve_spatial cannot share a capacity between cells; use a model without")
    days = check_days(days)
    people = initial_states(model, initial, _checks.floats)
    rows, columns = _grid_shape(people)
    weights, record = _weights(stencil, coupling), record_times(times, days)
    parameters = daily_parameters(model, beta, rates, days)
    problem = Integration(
        model, program, parameters, people, days=days, dt=dt, method=method, record=record
    )
    per_cell = 4 * program.rows + len(model.states) * len(record)
    _resources.require_memory(
        8.0 * (rows * columns * per_cell + len(program.outputs) * len(problem.times)),
        "the spatial solution",
        "record fewer times or use a smaller grid",
    )
    totals = np.empty((len(program.outputs), len(problem.times)))
    maps = np.empty((len(model.states), len(record), rows, columns))
    wrap = _checks.flag("wrap", wrap)
    if _kernels.integrate_grid(problem, weights, wrap, totals, maps) >= 0:
        raise problem.step_error()
    by_state = dict(zip(model.states, maps, strict=True))
    return SpatialSolution(model, problem.times, totals, record, by_state)
