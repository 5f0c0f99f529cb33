"""Warnings and errors, in the command line's own terms."""

import re
import sys
from collections.abc import Iterable

from epirisk.cli._options import flag_of

# A message spells some options both ways, as in decimal="," (--decimal ,).
_BOTH_WAYS = re.compile(r'\w+=(?:"[^"]*"|\w+|\{[^}]*\}|\[[^]]*\]) \((--[^)]*)\)')
# Quoted text and paths are the user's own.
_NAME = re.compile(r"""'[^']*'|"[^"]*"|(?<![\w./\\-])([a-z]+(?:_[a-z]+)+)(?![\w=/\\,]|\.\w)""")

# Of the command that is running.
warnings: list[str] = []
_options: set[str] = set()


def begin(options: Iterable[str]) -> None:
    """Forget earlier warnings, and take note of the names that have a flag."""
    warnings.clear()
    _options.update(options)


def _translated(message: object) -> str:
    text = _BOTH_WAYS.sub(r"\1", str(message))
    return _NAME.sub(lambda name: flag_of(name[1]) if name[1] in _options else name[0], text)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning once, and keep it for the command's JSON."""
    if (text := _translated(message)) not in warnings:
        warnings.append(text)
        print(f"Warning: {text}", file=sys.stderr)


def show_error(cause: object) -> None:
    print(f"Error: {_translated(cause)}", file=sys.stderr)
