"""Warnings and errors, in the command line's own terms."""

import re
import sys
from collections.abc import Iterable

from epirisk.cli._options import flag_of

_TEXT = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
# A message spells some options both ways, as in decimal="," (--decimal ,).
_BOTH_WAYS = (
    rf"""\w+=(?:{_TEXT}|\w+|[{{\[](?:{_TEXT}|[^'"()])*[]}}])"""
    r""" \((?P<flags>--(?:"[^"]*"|'[^']*'|[^)'"])*)\)"""
)
# Quoted text and paths are the user's own.
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""
_NAME = r"(?<![\w./\\-])(?P<name>[a-z]+(?:_[a-z]+)+)(?![\w=/\\,]|\.\w)"
_PHRASE = re.compile(f"{_BOTH_WAYS}|{_QUOTED}|{_NAME}")
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

# Of the command that is running.
warnings: list[str] = []
_options: set[str] = set()


def begin(options: Iterable[str]) -> None:
    """Forget earlier warnings, and take note of the names that have a flag."""
    warnings.clear()
    _options.update(options)


def printable(text: str) -> str:
    """Replace the codes by which text from a file could command the terminal."""
    return _CONTROL.sub("?", text)


def _translated(message: object) -> str:
    def spelled(found: re.Match[str]) -> str:
        return found["flags"] or (flag_of(found["name"]) if found["name"] in _options else found[0])

    return printable(_PHRASE.sub(spelled, str(message)))


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning once, and keep it for the command's JSON."""
    if (text := _translated(message)) not in warnings:
        warnings.append(text)
        print(f"Warning: {text}", file=sys.stderr)


def show_error(cause: object) -> None:
    print(f"Error: {_translated(cause)}", file=sys.stderr)
