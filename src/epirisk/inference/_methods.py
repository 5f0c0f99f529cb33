"""Runs the method that a problem names."""

from epirisk.inference import _filter, _point_fit
from epirisk.inference._estimates import AfterDay, Estimates
from epirisk.inference._problem import Problem, engine_of


def solve(
    problem: Problem, earlier: Estimates | None, threads: int, after_day: AfterDay | None = None
) -> Estimates:
    """Fit the days after those that ``earlier`` has settled."""
    run = _filter.run if problem.settings.filtering else _point_fit.run
    return run(problem, engine_of(problem, threads), earlier, after_day or (lambda *_: None))
