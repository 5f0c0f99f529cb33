"""Spreads independent tasks over any executor."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, as_completed
from typing import TypeVar

from epirisk._errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_all(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    executor: Executor | None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Result]:
    """Return ``function(task)`` for each task, in order; here and now if there is no executor.

    ``progress`` is called with the number of tasks done and their total. The first failure, or an
    interrupt, cancels the tasks that have not begun. The executor is left open.
    """
    todo, report = list(tasks), progress or (lambda *_: None)
    if executor is None:
        results = []
        for task in todo:
            results.append(function(task))
            report(len(results), len(todo))
        return results
    if not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}"
        )
    futures = []
    try:
        for task in todo:
            futures.append(executor.submit(function, task))
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            report(done, len(todo))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
