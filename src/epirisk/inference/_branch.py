"""Sets many runs going from a fit's state on some day: the start of forecasts and scenarios."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epirisk import _checks, _keys, _resources
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk._keys import Use
from epirisk.inference import _history, _inputs, _measures, _walk, _weights
from epirisk.inference._history import Cloud
from epirisk.inference._outcome import Outcome
from epirisk.inference._problem import WEEK, Problem
from epirisk.models._tables import tables
from epirisk.simulation._engine import Counts, Engine
from epirisk.simulation._plan import Plan

MAX_HORIZON = 3650
MAX_SAMPLES = 1_000_000
_RUNS, _STEPS, _OFFSET = range(1, 4)  # What random numbers are for; the filter has 0.


class Branch(NamedTuple):
    engine: Engine
    cloud: Cloud
    keys: _keys.Keys
    plan: Plan
    imports: Counts  # [day, run, series], as the fit made them.
    earlier: Counts  # [run, day, region]: observed flows that may yet be reported.


def _future_commuting(problem: Problem, days: int, commuting: object) -> Floats | None:
    if commuting is not None:
        if not days:
            raise InputError("commuting applies to days after the fit, and there are none")
        later, notes = _inputs.read_commuting(commuting, problem.index(problem.days, days))
        if notes:
            raise InputError(f"commuting needs a value on each of the {days:,} days after the fit")
        return later
    return None if problem.commuting is None else problem.commuting[np.arange(days) % WEEK - WEEK]


def _future_beta(problem: Problem, outcome: Outcome, last: Floats, days: int, seed: int) -> Floats:
    """Return [run, day, series] beta on its random walk."""
    runs, series = last.shape
    mixing = np.linalg.cholesky(_walk.correlation(series)).T * problem.settings.volatility
    path = np.empty((runs, days, series))
    for day in range(days):
        # A point fit's last beta is an average over its last window, so it is already that stale.
        stale = problem.days - outcome.settled if day == 0 and not problem.settings.filtering else 0
        draws = _walk.normals(_keys.derive(seed, Use.BRANCH, _STEPS, day, np.arange(runs)), series)
        last = path[:, day] = _walk.stepped(problem, last, draws @ mixing * np.sqrt(1 + stale))
    return path


def _check_replay(problem: Problem, outcome: Outcome, day: int, counts: Counts) -> None:
    """A point fit's table records its one run, so a replay that strays from it is caught."""
    if day and not problem.settings.filtering:
        first = _measures.names(problem).index(problem.model.states[1])
        recorded = outcome.estimates[day - 1, 1:, first : first + counts.shape[2] - 1]
        if not np.allclose(recorded * problem.scale, counts[0, :, 1:], rtol=1e-9):
            raise InputError("the saved fit does not replay to its own table; fit the data again")


def branch(
    problem: Problem,
    outcome: Outcome,
    day: int,
    beyond: int,
    commuting: object,
    samples: int,
    seed: int,
    threads: int | None,
) -> Branch:
    """Prepare runs from the start of ``day`` to ``beyond`` days after the data.

    Each follows the beta of one of the fit's final particles, drawn by weight, then the walk.
    """
    samples = _checks.integer("samples", samples, 1, MAX_SAMPLES)
    days, model = problem.days - day + beyond, problem.model
    cells = samples * days * len(problem.population._region_names)
    _resources.require_memory(
        48 * cells * (len(model.flows) + len(model.states)),
        f"{samples:,} samples of {days:,} days",
        "use fewer samples",
    )
    plan = problem.plan_for(day, days, _future_commuting(problem, beyond, commuting))
    engine, history = problem.engine(_resources.thread_count(threads)), outcome.history

    offset = _walk.uniforms(_keys.derive(seed, Use.BRANCH, _OFFSET))[0]
    chosen = _weights.resample(_weights.shares(outcome.weights), samples, offset)
    lines = history.ancestors(chosen, problem.days)
    memory = len(problem.settings.delay) - 1
    cloud, traces = _history.replay(problem, engine, history, lines[day], day, memory)
    _check_replay(problem, outcome, day, cloud.counts)
    earlier = np.zeros((samples, 0, cloud.counts.shape[1]), np.int64)
    if traces:
        earlier = _history.joined(traces).flows[..., tables(model).observed].sum(axis=-1)

    along = np.arange(day, problem.days)[:, None], lines[day + 1 :]
    future = _future_beta(problem, outcome, history.beta[-1, chosen], beyond, seed)
    beta = np.concatenate([history.beta[along].swapaxes(0, 1), future], axis=1)
    keys = _keys.derive(seed, Use.BRANCH, _RUNS, np.arange(samples))
    return Branch(engine, cloud, keys, replace(plan, beta=beta), history.imports[along], earlier)
