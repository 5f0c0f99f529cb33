"""Runs the same computation with each instruction set."""

import os
import pickle
import subprocess
import sys

import pytest

from epirisk._kernels import _ode

_CHILD = """
import os, pickle, sys
from epirisk._kernels import _ode
assert _ode.instruction_set() == os.environ["EPIRISK_CPU"]
pickle.dump([call() for call in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def on_narrower_vectors(calls):
    """Yield the results of picklable calls, from a process for each older instruction set."""
    sets = ["portable", "avx2", "avx512"]
    older = sets[: sets.index(_ode.instruction_set())]
    if not older:
        pytest.skip("this processor has only one instruction set")
    for name in older:
        child = subprocess.run(
            [sys.executable, "-c", _CHILD],
            input=pickle.dumps(calls),
            stdout=subprocess.PIPE,
            env=os.environ | {"EPIRISK_CPU": name},
            check=True,
        )
        yield pickle.loads(child.stdout)
