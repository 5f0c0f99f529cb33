"""The point fit: one run of the whole population, steered day by day."""

import numpy as np

from epirisk.inference import _choose, _history, _measures, _seeding
from epirisk.inference._history import History
from epirisk.inference._outcome import AfterDay, Outcome
from epirisk.inference._problem import Problem
from epirisk.inference._trials import Trials
from epirisk.simulation._engine import Counts, Engine

_ONLY = np.zeros(1, np.int64)


def window_ends(problem: Problem) -> Counts:
    """Return the day after each day's look-ahead. Beyond the data, the day is provisional.

    The first days of a window say little about beta, so it is stretched across a gap until its
    later days hold some counts.
    """
    ahead, days = problem.settings.look_ahead, np.arange(problem.days)
    seen = np.flatnonzero(~np.isnan(problem.target).all(axis=1))
    last_needed = np.searchsorted(seen, days + ahead // 2) + (ahead - ahead // 2 - 1) // 2
    ends = np.append(seen, problem.days)[np.minimum(last_needed, len(seen))] + 1
    return np.asarray(np.maximum(ends, days + ahead))


def run(problem: Problem, engine: Engine, earlier: Outcome | None, after_day: AfterDay) -> Outcome:
    """Fit the days that follow those settled in an earlier outcome."""
    settings, series = problem.settings, problem.cases.shape[1]
    settled = earlier.settled if earlier else 0
    seeds = _seeding.seeds(problem, np.ones((1, series)))
    history = History.continuing(earlier.history if earlier else None, settled, seeds, problem.days)
    cloud, traces = _history.replay(problem, engine, history, _ONLY, settled, settled)
    keys, ends = _history.particle_keys(problem, 0, _ONLY), window_ends(problem)
    typical, trials = problem.critical_beta, Trials(problem, engine, keys)

    def so_far() -> Outcome:
        outcome = Outcome.blank(
            problem, history, min(len(traces), int((ends <= problem.days).sum()))
        )
        outcome.estimates[: len(traces)] = _measures.measure(problem, _history.joined(traces), 0)[0]
        return outcome

    for day in range(settled, problem.days):
        window = problem.target[day : day + settings.look_ahead]
        history.imports[day] = _seeding.imports(problem, cloud.counts, window)
        cloud, imported = _history.bring_in(problem, engine, cloud, day, history.imports[day], keys)
        previous = history.beta[day - 1, 0] if day else np.full(series, problem.first_beta)
        if not (cloud.counts @ problem.course.infected).any():
            beta = np.zeros(series)
        elif ends[day] > problem.days and day > 0:
            beta = previous  # The last full look-ahead already matched these days.
        else:
            trials.aim(cloud, day, ends[day])
            if settings.method == "bisection":
                as_program = settings.comparison == "paper"
                beta = np.array([_choose.bisection(trials, settings.max_beta, as_program)])
            else:
                before = history.beta[max(day - 2, 0), 0]
                spare = engine.threads > 1
                beta = _choose.search(trials, previous, before, typical, settings.max_beta, spare)
        history.beta[day, 0] = beta
        cloud, flows = _history.live_day(problem, engine, cloud, day, history.beta[day], keys)
        traces.append(_history.one_day(history.beta[day], imported, flows, cloud.counts))
        after_day(day + 1, so_far)
    return so_far()
