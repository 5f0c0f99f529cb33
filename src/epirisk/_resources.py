"""How many threads and how much memory this process may use, within any quotas."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from epirisk import _checks
from epirisk._errors import InputError

MAX_THREADS = 1024
_CGROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _control_groups(controller: str) -> list[Path]:
    """Return the folders of this process's control groups and of their ancestors, in both versions.

    Slurm and systemd set their limits on an ancestor. A container sees its own group as the root.
    """
    folders = [_CGROUP, _CGROUP / controller]
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = _CGROUP / (controllers and controller), Path(name.lstrip("/"))
                folders += [root / one for one in (own, *own.parents)]
    return folders


def _quotas(controller: str, *files: str) -> Iterator[list[int]]:
    """Yield the numbers in those files, for each group in which they set a limit."""
    for folder in _control_groups(controller):
        with suppress(OSError, ValueError):
            values = [int(word) for name in files for word in (folder / name).read_text().split()]
            if values and min(values) > 0:
                yield values


@cache
def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [*_quotas("cpu", "cpu.max"), *_quotas("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores or 1, MAX_THREADS, *(math.ceil(one[0] / one[-1]) for one in quotas)])


def thread_count(threads: int | None) -> int:
    """Return the threads to use: as asked, or by default every core this process may use."""
    if threads is None:
        return _usable_cores()
    return _checks.integer("threads", threads, 1, MAX_THREADS)


@cache
def memory_limit() -> float:
    """Return the bytes of memory this process can have."""
    import psutil

    quotas = [*_quotas("memory", "memory.max"), *_quotas("memory", "memory.limit_in_bytes")]
    limits: list[float] = [psutil.virtual_memory().total, *(one[0] for one in quotas)]
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse, before any work is done, something that needs ``size`` bytes and cannot fit."""
    if size > memory_limit():
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"but only {memory_limit() / 1e9:,.1f} GB is available; {advice}"
        )
