"""How many threads and how much memory this process may use, container quotas included."""

import math
import os
from functools import cache
from pathlib import Path

from epirisk import _checks
from epirisk._errors import InputError

MAX_THREADS = 1024
_CGROUP = Path("/sys/fs/cgroup")


def _quota(*files: str) -> list[int]:
    """Read positive integers from control-group files; empty where no limit is set."""
    try:
        values = [int(word) for name in files for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return values if all(value > 0 for value in values) else []


@cache
def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _quota("cpu.max") or _quota("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    allowed = math.ceil(quota[0] / quota[1]) if len(quota) == 2 else MAX_THREADS
    return min(cores or 1, allowed)


def thread_count(threads: int | None) -> int:
    """Return the threads to use: as asked, or by default every core this process may use."""
    if threads is None:
        return _usable_cores()
    return _checks.integer("threads", threads, 1, MAX_THREADS)


@cache
def memory_limit() -> float:
    """Return the bytes of memory this process can have, or infinity where that is unknown."""
    limits: list[float] = [math.inf, *_quota("memory.max"), *_quota("memory/memory.limit_in_bytes")]
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse, before any work is done, something that needs ``size`` bytes and cannot fit."""
    if size > memory_limit():
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"but only {memory_limit() / 1e9:,.1f} GB is available; {advice}"
        )
