"""Sets many runs going from a fit's state on some day: the start of forecasts and scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epirisk import _keys, _resources
from epirisk._checks import Counts, Floats
from epirisk._errors import InputError
from epirisk._keys import Use
from epirisk._workers import Progress, Result, run_all
from epirisk.engines import Engine, Plan, Runs
from epirisk.forecasting._transmission import Sampling, future_beta
from epirisk.inference import (
    Fitted,
    Problem,
    engine_of,
    join_traces,
    normalised,
    read_commuting,
    replay,
    resample,
)
from epirisk.interventions import Intervention
from epirisk.observation import WEEK
from epirisk.simulation import Intervened, Memory

MAX_HORIZON = 3650
_RUNS_PER_REPORT = 8  # For each thread.
_RUNS, _OFFSET = 1, 3  # What random numbers are for. The filter has 0, and beta 2 and from 4.


class Ensemble(NamedTuple):
    engine: Engine
    cloud: Runs
    keys: _keys.Keys
    plan: Plan
    imports: Counts  # [day, run, series], as the fit made them.
    earlier: Counts  # [run, day, region, flow]: the days that lead up to the branch.
    levels: Floats  # [run, series]: how many times more may be infected at the end of the fit.
    memory: Memory  # Of the fit's interventions.
    groups: Counts | None  # [run, group, state], if a stream needs them.
    earlier_streams: Floats  # [run, day, stream]


def stream_people(
    problem: Problem, start: Ensemble, runs: Counts, done: Intervened, brought: Counts | int = 0
) -> Floats:
    """Return the [run, day, stream] real people of some runs, from the earlier days on.

    ``brought`` is the [run, day, group, state] change that the fit's own imports made.
    """
    *tallies, groups = done.tallies(None if start.groups is None else start.groups[runs])
    if groups is not None and np.ndim(brought):
        groups = groups + np.cumsum(brought, axis=1)
    read = problem.panel.read(*tallies, groups)
    return np.concatenate([start.earlier_streams[runs], read], axis=1) / problem.scale


def in_groups(
    simulate: Callable[[Counts], Result], sampling: Sampling, progress: Progress
) -> list[Result]:
    """Call ``simulate`` on all the runs; a few at a time if there is progress to report."""
    size = _RUNS_PER_REPORT * sampling.threads if progress else sampling.samples
    groups = np.split(np.arange(sampling.samples), range(size, sampling.samples, size))
    return run_all(simulate, groups, None, progress)


def _steered(fitted: Fitted) -> bool:
    return fitted.estimates.banded and not fitted.problem.settings.filtering


def _future_commuting(problem: Problem, days: int, commuting: object) -> Floats | None:
    if commuting is not None:
        if not days:
            raise InputError("commuting applies to days after the fit, and there are none")
        later, notes = read_commuting(commuting, problem.timeline.index(problem.days, days))
        if notes:
            raise InputError(f"commuting needs a value on each of the {days:,} days after the fit")
        return later
    return None if problem.commuting is None else problem.commuting[np.arange(days) % WEEK - WEEK]


def branch_off(
    fitted: Fitted, day: int, beyond: int, sampling: Sampling, further: Sequence[Intervention] = ()
) -> Ensemble:
    """Prepare runs from the start of ``day`` to ``beyond`` days after the data.

    Each follows the beta of one of the fit's final particles, drawn by weight, then the walk.
    As many earlier days are kept as may yet be reported, or as ``further`` interventions look at.
    """
    problem, estimates = fitted.problem, fitted.estimates
    memory = max(
        [
            len(problem.settings.delay) - 1,
            *(len(one.delay) - 1 for one in problem.streams),
            *(one.when.window for one in further if one.when),
        ]
    )
    samples, seed = sampling.samples, sampling.seed
    days, model = problem.days - day + beyond, problem.model
    cells = (
        samples
        * days
        * (problem.structure.parts if problem.panel.by_group else len(problem.structure.regions))
    )
    _resources.require_memory(
        48 * cells * (len(model.flows) + len(model.states)),
        f"{samples:,} samples of {days:,} days",
        "use fewer samples",
    )
    plan = problem.plan_for(day, days, _future_commuting(problem, beyond, sampling.commuting))
    engine, genealogy = engine_of(problem, sampling.threads, further), estimates.genealogy

    offset = _keys.uniforms(_keys.derive(seed, Use.BRANCH, _OFFSET))[0]
    chosen = resample(normalised(estimates.weights), samples, offset)
    lines = genealogy.ancestors(chosen, problem.days)
    if day < problem.days or not estimates.digested:
        fitted.verify(engine)  # Otherwise the replay below checks every day itself.
    line, traces = replay(problem, engine, genealogy, lines[day], day, memory)
    cloud = line.cloud
    nothing = np.zeros((samples, 0, cloud.counts.shape[1], len(model.flows)), np.int64)
    earlier = join_traces(traces).flows if traces else nothing
    read = join_traces(traces).streams if traces else np.zeros((samples, 0, len(problem.streams)))

    along = np.arange(day, problem.days)[:, None], lines[day + 1 :]
    last, past = genealogy.beta[-1, chosen], genealogy.beta[along].swapaxes(0, 1)
    # Where a run was steered, its own beta also made up for chance, which will not come again.
    endings = np.exp(estimates.endings[np.arange(samples) % len(estimates.endings)])
    if _steered(fitted):
        smooth = fitted.by_series("beta")
        last, past = smooth[-1] * endings[..., 0], np.broadcast_to(smooth[day:], past.shape)
    elif not estimates.banded and sampling.volatility > 0:
        # One day's beta from trials is noisy, so the runs start from each of the last week's.
        last = genealogy.beta[np.maximum(estimates.settled - 1 - np.arange(samples) % WEEK, 0), 0]
    beta = np.concatenate([past, future_beta(fitted, last, beyond, sampling)], axis=1)
    keys = _keys.derive(seed, Use.BRANCH, _RUNS, np.arange(samples))
    plan = replace(plan, beta=beta)
    return Ensemble(
        engine,
        cloud,
        keys,
        plan,
        genealogy.imports[along],
        earlier,
        endings[..., 1],
        line.memory,
        line.groups,
        read,
    )
