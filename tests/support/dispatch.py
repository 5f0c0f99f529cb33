"""Runs the same computation with each instruction set."""

import os
import pickle
import subprocess
import sys

import pytest

from epirisk._kernels import _ode

_CHILD = """
import pickle, sys
from epirisk._kernels import _ode
assert _ode.instruction_set() == "portable"
pickle.dump([call() for call in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def without_avx2(calls):
    """Return the results of picklable calls, from a process that uses the portable code."""
    if _ode.instruction_set() == "portable":
        pytest.skip("this processor has only one instruction set")
    child = subprocess.run(
        [sys.executable, "-c", _CHILD],
        input=pickle.dumps(calls),
        stdout=subprocess.PIPE,
        env=os.environ | {"EPIRISK_CPU": "portable"},
        check=True,
    )
    return pickle.loads(child.stdout)
