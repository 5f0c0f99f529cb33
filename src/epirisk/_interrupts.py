"""Ctrl-C during NumPy's, SciPy's and pandas' long calls, which do not listen for it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

# Work on fewer items than this is over within a second.
_LARGE = 1_000_000


def interruptible(items: int, work: Callable[[], Result]) -> Result:
    """Return ``work()``. If it is large, another thread does it while this one listens.

    After Ctrl-C that thread runs to its end unheeded, so ``work`` must change nothing shared.
    """
    if items < _LARGE or threading.current_thread() is not threading.main_thread():
        return work()
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.05)
    return outcome.result()
