"""Times Python code in a fresh process, from start to exit."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

_REPORT = """
import atexit, sys
sys.path.append({here!r})
from _memory import peak_megabytes
atexit.register(lambda: print(peak_megabytes()))
"""


def timed(code, *arguments, rounds=1):
    """Return the best wall time, the peak megabytes, and what the code printed."""
    script, times = _REPORT.format(here=str(Path(__file__).parent.resolve())) + code, []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(rounds):
            start = time.perf_counter()
            command = [sys.executable, "-c", script, *map(str, arguments)]
            done = subprocess.run(
                command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True
            )
            times.append(time.perf_counter() - start)
    *printed, megabytes = done.stdout.splitlines()
    return min(times), float(megabytes), printed


def command(*arguments, rounds=1):
    return timed("from epirisk.cli import main; sys.exit(main())", *arguments, rounds=rounds)
