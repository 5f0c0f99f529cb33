"""Runs a model on a lattice."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks, _keys, _resources, _workers
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk._kernels import _automaton
from epirisk.models import Model
from epirisk.models._tables import tables
from epirisk.populations._lattice import Cells, Lattice
from epirisk.simulation._automaton_run import LatticeRun


class Seeds(NamedTuple):
    cells: Cells  # Those given, as row * width + column.
    states: NDArray[np.uint8]  # Theirs.
    random: NDArray[np.int64]  # [state]: how many more to place at random
    counts: NDArray[np.int64]  # [state]: the resulting totals


def _given_cells(what: str, value: Iterable[object], lattice: Lattice) -> Cells:
    if isinstance(value, np.ndarray) and value.dtype == bool and value.shape == lattice.shape:
        value = np.argwhere(value)
    if isinstance(value, str | Mapping):
        raise InputError(f"{what} must be a number or a list of cells, not {_checks.brief(value)}")
    pairs = _checks.floats(what, value if isinstance(value, np.ndarray) else list(value))
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or (pairs % 1).any()):
        raise InputError(
            f"{what} must list cells as whole (row, column) pairs, as in [(2, 3)], "
            f"not {_checks.brief(value)}"
        )
    pairs = pairs.reshape(-1, 2)
    outside = ((pairs < 0) | (pairs >= lattice.shape)).any(axis=1)
    if outside.any():
        row, column = pairs[outside][0]
        raise InputError(
            f"cell ({row:.12g}, {column:.12g}) in {what} is outside the lattice of {lattice.shape}"
        )
    rows, columns = pairs.astype(np.int64).T
    if not (occupied := lattice.occupied[rows, columns]).all():
        first = occupied.argmin()
        raise InputError(f"cell ({rows[first]}, {columns[first]}) in {what} is empty")
    return np.asarray(rows * lattice.shape[1] + columns)


def _seeds(model: Model, lattice: Lattice, initial: Mapping[str, object]) -> Seeds:
    given = [np.empty(0, np.int64)] * len(model.states)
    random = np.zeros(len(model.states), np.int64)
    for name, who in initial.items():
        state, what = model.states.index(name), f"initial[{name!r}]"
        if isinstance(who, Iterable) and getattr(who, "shape", None) != ():
            given[state] = _given_cells(what, who, lattice)
        else:
            random[state] = _checks.integer(what, np.asarray(who).item(), 0, lattice.size)
    cells, lengths = np.concatenate(given), [len(some) for some in given]
    ordered = np.sort(cells)
    if len(twice := ordered[1:][np.diff(ordered) == 0]):
        raise InputError(
            f"cell {divmod(int(twice[0]), lattice.shape[1])} is listed twice in initial"
        )
    counts = random + lengths
    rest = lattice.size - counts.sum()
    if rest < 0:
        raise InputError(f"initial places {counts.sum():,} people, but there are {lattice.size:,}")
    if model.states[0] in initial and (rest or (lengths[0] and random.any())):
        raise InputError(
            f"everyone not placed elsewhere starts in {model.states[0]!r}; leave it out of initial"
        )
    counts[0] += rest
    return Seeds(cells, np.repeat(np.arange(len(given), dtype=np.uint8), lengths), random, counts)


class _Job(NamedTuple):
    model: Model
    lattice: Lattice
    beta: Floats
    rates: Floats
    steps_per_day: int
    seeds: Seeds
    frames: bool
    seed: int
    threads: int

    def perform(self, replicates: range) -> tuple[NDArray[np.int64], NDArray[np.uint8] | None]:
        """Return the flows and the frames of some replicates, here or on a worker."""
        count, days = len(replicates), len(self.beta)
        shape = count, days + 1, *self.lattice.shape
        pictures = np.empty(shape, np.uint8) if self.frames else None
        flows = np.zeros((count, days, len(self.model.flows)), np.int64)
        keys = _keys.derive(self.seed, _keys.Use.RUN, np.arange(replicates.start, replicates.stop))
        disease = tables(self.model), self.beta, self.rates, self.steps_per_day
        _automaton.simulate(*disease, self.lattice, self.seeds, keys, flows, pictures, self.threads)
        return flows, pictures


def _joined(parts: tuple[Any, ...]) -> Any:
    return parts[0] if len(parts) == 1 or parts[0] is None else np.concatenate(parts)


def run_lattice(
    model: Model,
    lattice: Lattice,
    *,
    beta: Floats,
    rates: Floats,
    steps_per_day: int,
    initial: Mapping[str, object],
    replicates: int,
    frames: bool,
    seed: int,
    threads: int,
    executor: Executor | None,
) -> LatticeRun:
    """Simulate with [day] ``beta`` and [day, transition] ``rates``, both already checked."""
    seeds, table, days = _seeds(model, lattice, initial), tables(model), len(beta)
    rows, columns = lattice.shape
    planes = 1 + len(model.states) + 2 * np.count_nonzero(table.weights.any(axis=0))
    boards = 8.0 * planes * (rows + 24) * (columns // 64 + 2)
    _resources.require_memory(boards, "this lattice", "use a smaller one")
    tasks = _workers.shares(replicates, executor)
    copies = min(len(tasks), 2)  # Joining the frames of several tasks copies them.
    _resources.require_memory(
        boards + frames * copies * replicates * (days + 1.0) * rows * columns,
        "keeping the frames",
        "use fewer days, replicates or cells, or no frames",
    )
    beta, rates = (np.ascontiguousarray(daily, np.float64) for daily in (beta, rates))
    job = _Job(model, lattice, beta, rates, steps_per_day, seeds, frames, seed, threads)
    flows, pictures = zip(*_workers.run_all(job.perform, tasks, executor), strict=True)
    start = np.tile(seeds.counts, (replicates, 1, 1))
    return LatticeRun(model, seed, ("all",), start, _joined(flows)[:, :, None], _joined(pictures))
