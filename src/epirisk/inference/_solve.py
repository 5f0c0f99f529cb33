"""Runs a method, reporting progress and keeping checkpoints."""

import time
from collections.abc import Callable
from pathlib import Path

from epirisk._files import StrPath
from epirisk._workers import Progress, reporter
from epirisk.inference import _filter, _point, _storage
from epirisk.inference._outcome import Outcome
from epirisk.inference._problem import Problem

# The wait between checkpoints: this long, and this many times what writing one takes.
CHECKPOINT_SECONDS, CHECKPOINT_PATIENCE = 5.0, 20


def solve(
    problem: Problem,
    earlier: Outcome | None,
    threads: int,
    progress: Progress,
    checkpoint: StrPath | None = None,
) -> Outcome:
    """Fit the days after those that ``earlier`` has settled."""
    report = reporter(progress)
    due = 0.0  # The first checkpoint is written at once, so that a full disk shows early.

    def after_day(done: int, so_far: Callable[[], Outcome]) -> None:
        nonlocal due
        if checkpoint is not None and (began := time.monotonic()) >= due:
            _storage.write_checkpoint(checkpoint, problem, so_far())
            now = time.monotonic()
            due = now + max(CHECKPOINT_SECONDS, CHECKPOINT_PATIENCE * (now - began))
        report(done, problem.days)

    run = _filter.run if problem.settings.filtering else _point.run
    outcome = run(problem, problem.engine(threads), earlier, after_day)
    if checkpoint is not None:
        Path(checkpoint).unlink(missing_ok=True)
    return outcome
