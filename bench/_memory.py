"""A process's own peak memory. getrusage would count that of the process which started it."""

import re


def peak_megabytes():
    try:
        with open("/proc/self/status") as status:
            return int(re.search(r"VmHWM:\s*(\d+)", status.read())[1]) * 1024 / 1e6
    except FileNotFoundError:
        return float("nan")
