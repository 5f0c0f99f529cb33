"""Runs the method that a problem names."""

from epirisk.inference import _filter, _search, _trial_fit
from epirisk.inference._estimates import AfterDay, Estimates
from epirisk.inference._problem import Problem, engine_of


def solve(
    problem: Problem, earlier: Estimates | None, threads: int, after_day: AfterDay | None = None
) -> Estimates:
    """Fit the days after those that ``earlier`` has settled."""
    if problem.settings.by_trials:
        run = _trial_fit.run
    elif problem.settings.filtering:
        run = _filter.run
    else:
        run = _search.run
    return run(problem, engine_of(problem, threads), earlier, after_day or (lambda *_: None))
