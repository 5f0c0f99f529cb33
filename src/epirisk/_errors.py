"""The package's error and warning."""

import os
import sys
import warnings


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause."""


class AbsentError(InputError, AttributeError):
    """A result lacks what a property asks for. ``hasattr`` and debuggers take that in stride."""


class EpiriskWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Raise an ``EpiriskWarning`` that points at the first caller outside the package."""
    package, frame, level = os.path.dirname(__file__) + os.sep, sys._getframe(), 1  # noqa: SLF001
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EpiriskWarning, stacklevel=level)
