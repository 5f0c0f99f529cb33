"""The ``epirisk`` command."""

from epirisk.cli._app import main

__all__ = ["main"]
