"""A file that keeps a fit's work so far."""

import json
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epirisk._errors import InputError
from epirisk._files import StrPath, check_file, replacing
from epirisk.inference import Estimates, Fitted, Problem
from epirisk.storage._archive import archive, read_archive, saved_inputs

# The wait between writes: this long, and this many times what writing takes.
CHECKPOINT_SECONDS, CHECKPOINT_PATIENCE = 5.0, 20
_KIND = "epirisk checkpoint"


class Checkpoint:
    def __init__(self, path: StrPath) -> None:
        self.path = check_file(path)
        self._due = 0.0  # The first is written at once, so that a full disk shows early.

    def write_if_due(self, problem: Problem, so_far: Callable[[], Estimates]) -> None:
        if (began := time.monotonic()) >= self._due:
            with replacing(self.path) as scratch:
                scratch.write_bytes(archive(Fitted(problem, so_far()), _KIND))
            now = time.monotonic()
            self._due = now + max(CHECKPOINT_SECONDS, CHECKPOINT_PATIENCE * (now - began))

    def resume(self, problem: Problem, *, any_seed: bool) -> tuple[Problem, Estimates | None]:
        """Return what has been done of this problem, adopting its seed if any will do."""
        if not self.path.exists():
            return problem, None
        kept = read_archive(self.path, _KIND)
        saved, estimates = kept.problem, kept.estimates
        if not estimates.digested:  # The first format's methods were others, so start afresh.
            return problem, None
        problem = replace(problem, seed=saved.seed) if any_seed else problem
        (ours, our_arrays), (theirs, their_arrays) = saved_inputs(problem), saved_inputs(saved)
        differing = [
            name for name in ours if json.dumps(ours[name]) != json.dumps(theirs[name])
        ] + [
            name
            for name in our_arrays | their_arrays
            if not np.array_equal(
                our_arrays.get(name, []), their_arrays.get(name, []), equal_nan=True
            )
        ]
        if differing:
            raise InputError(
                f"the checkpoint {self.path} is of another fit (it differs in "
                f"{', '.join(differing)}); delete it, or repeat that fit's arguments"
            )
        return problem, estimates if estimates.settled else None
