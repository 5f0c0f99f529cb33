"""The package's error and warning."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause."""


class EpiriskWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""
