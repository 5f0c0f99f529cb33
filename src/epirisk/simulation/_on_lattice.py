"""Runs a model on a lattice."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epirisk import _kernels, _keys, _resources, _workers
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines import Plan, check_states, daily_beta
from epirisk.interventions import Intervention, Rate, Transmission
from epirisk.models import Model, check_probabilities, daily_rates, refuse_stays, tables
from epirisk.populations import Calendar, Lattice
from epirisk.simulation._effects import Effect, dated_days
from epirisk.simulation._lattice_run import LatticeRun
from epirisk.simulation._lattice_seeds import Seeds, lattice_seeds

_REGIONS = ("all",)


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
        _kernels.run_automaton(
            *disease, self.lattice, self.seeds, keys, flows, pictures, self.threads
        )
        return flows, pictures


def _joined(parts: tuple[Any, ...]) -> Any:
    return parts[0] if len(parts) == 1 or parts[0] is None else np.concatenate(parts)


def _require_room(model: Model, lattice: Lattice, frames: float) -> None:
    rows, columns = lattice.shape
    planes = 1 + len(model.states) + 2 * np.count_nonzero(tables(model).weights.any(axis=0))
    boards = 8.0 * planes * (rows + 24) * (columns // 64 + 2)
    _resources.require_memory(boards, "this lattice", "use a smaller one")
    _resources.require_memory(
        boards + frames * rows * columns,
        "keeping the frames",
        "use fewer days, replicates or cells, or no frames",
    )


def simulate_lattice(
    model: Model,
    lattice: Lattice,
    calendar: Calendar,
    *,
    beta: object,
    rates: Mapping[str, ArrayLike] | None,
    interventions: tuple[Intervention, ...],
    initial: object,
    steps_per_day: int,
    replicates: int,
    frames: bool,
    seed: int,
    threads: int,
    executor: Executor | None,
) -> LatticeRun:
    refuse_stays(model, "a Lattice")
    days, ones = calendar.days, np.ones((calendar.days, 1))
    plan = Plan(daily_beta(beta, _REGIONS, days), daily_rates(model, rates, days), ones, ones[:, 0])
    acted = np.zeros((replicates, days, len(interventions)), np.int64)
    for i, one in enumerate(interventions):
        if not isinstance(one, Transmission | Rate) or one.when is not None:
            raise InputError(
                f"a Lattice takes only Transmission and Rate without a trigger, not '{one}'"
            )
        acted[:, :, i] = dated = dated_days(one, calendar)
        plan = Effect(one, dated, model, _REGIONS, (), False).applied(plan)
    check_probabilities(model, plan.rates, plan.beta.max(initial=0), steps_per_day)
    seeds = lattice_seeds(model, lattice, check_states(model, initial))
    tasks = _workers.shares(replicates, executor)
    copies = min(len(tasks), 2)  # Joining the frames of several tasks copies them.
    _require_room(model, lattice, frames * copies * replicates * (days + 1.0))

    betas, daily = (np.ascontiguousarray(one) for one in (plan.beta[0, :, 0], plan.rates))
    job = _Job(model, lattice, betas, daily, steps_per_day, seeds, frames, seed, threads)
    flows, pictures = zip(*_workers.run_all(job.perform, tasks, executor), strict=True)
    return LatticeRun(
        model,
        seed,
        _REGIONS,
        np.tile(seeds.counts, (replicates, 1, 1)),
        _joined(flows)[:, :, None],
        _joined(pictures),
        start_date=calendar.first_date,
        interventions=interventions,
        _acted=acted,
    )
