"""Groups whose names are ages, such as "0-4" and "65+"."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from epirisk import _checks
from epirisk._errors import InputError

Band = tuple[float, float]  # From the first age up to, but not including, the second.

_YEARS = r"(\d{1,3})(?:\.0)?"
_CLOSED = re.compile(rf"{_YEARS} ?(?:[-–—_]|to) ?{_YEARS}")
_OPEN = re.compile(rf"{_YEARS} ?(?:\+|plus|and over)")
_INTERVAL = re.compile(rf"\[{_YEARS}, ?(?:{_YEARS}|inf)\)")  # As pandas.cut and socialmixr write.


def age_band(name: str) -> Band | None:
    """Read a range of ages. A bare number is none, as it may be a position or a lower bound."""
    text = name.strip().lower()
    if found := _CLOSED.fullmatch(text):
        band = float(found[1]), float(found[2]) + 1
    elif found := _OPEN.fullmatch(text):
        band = float(found[1]), math.inf
    elif found := _INTERVAL.fullmatch(text):
        band = float(found[1]), float(found[2] or math.inf)
    else:
        return None
    return band if band[0] < band[1] else None


def age_bands(names: Iterable[str]) -> list[Band] | None:
    """Read names that are all ages and do not overlap. Among ranges, a number is one year."""
    names = list(names)
    if not any(map(age_band, names)):
        return None
    read = [age_band(f"{name}-{name}" if name.isdecimal() else name) for name in names]
    bands = [band for band in read if band]
    apart = all(one[1] <= other[0] for one, other in pairwise(sorted(bands)))
    return bands if apart and len(bands) == len(names) else None


def bands_from(lower_bounds: Sequence[int]) -> list[str]:
    """Name the bands that begin at these rising ages. The last is open."""
    closed = [f"{low}-{high - 1}" for low, high in pairwise(lower_bounds)]
    return [*closed, f"{lower_bounds[-1]}+"]


def groups_named(what: str, name: object, groups: Sequence[str]) -> tuple[int, ...]:
    """Return the number of the named group, or those of the groups in a range of ages."""
    name = str(name)
    if name in groups:
        return (groups.index(name),)
    if tuple(groups) == ("all",):
        raise InputError(f"{what} names the group {name!r}, but the population has no groups")
    wanted, bands = age_band(name), age_bands(groups)
    met = [
        (number, low, high)
        for number, (low, high) in enumerate(bands or ())
        if wanted and low < wanted[1] and wanted[0] < high
    ]
    if wanted is None or not met:
        return (groups.index(_checks.choice(f"each group in {what}", name, groups)),)
    for number, low, high in met:
        if low < wanted[0] or wanted[1] < high:
            raise InputError(f"{name!r} in {what} splits the population's group {groups[number]!r}")
    return tuple(number for number, *_ in met)
