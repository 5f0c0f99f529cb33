"""Matching users' names, and spelling options in messages."""

import difflib
import unicodedata
from collections.abc import Iterable

from epirisk._checks import brief

Cell = str | float  # Only spreadsheets and DataFrames hold floats, which need no parsing.

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad\x1a"))


def tidy(cell: object) -> str:
    """Return a cell's text without stray spaces, invisible marks or a spreadsheet's quoting."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = str(cell)
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return " ".join(text.split())


def key(cell: object) -> str:
    """Return what is compared when names match regardless of case, width and stray spaces."""
    return unicodedata.normalize("NFKC", tidy(cell)).casefold().replace("’", "'")


def option(name: str, value: object) -> str:
    """Spell an option for both Python and the command line."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    return f'{name}="{value}" (--{flag} {value})'


def listing(names: Iterable[object], most: int = 12) -> str:
    """List the first few names."""
    known = list(names)
    rest = f" and {len(known) - most:,} more" if len(known) > most else ""
    return ", ".join(repr(tidy(name)[:70]) for name in known[:most]) + rest


def nearest(name: object, known: Iterable[object]) -> str:
    """Return a sentence that suggests the known name closest to ``name``, if any is close."""
    wanted = key(name)
    names = {key(other): tidy(other) for other in list(known)[:20_000]}
    near = [other for other in names if len(wanted) > 3 and other.startswith(wanted)]
    near = near or difflib.get_close_matches(wanted, names, n=1, cutoff=0.7)
    return f" Did you mean {names[near[0]][:70]!r}?" if near else ""


def shown(cell: object) -> str:
    """Show a cell in a message."""
    return brief(tidy(cell))
