"""A city as a TOML file: the options of ``Metropolis``, and a [[regions]] table for each region."""

import json
import tomllib
from collections.abc import Callable
from typing import Any

from epirisk import _checks
from epirisk._checks import T
from epirisk._errors import InputError
from epirisk._files import StrPath, as_path, replacing
from epirisk.populations._city import City, Region

_MAX_BYTES = 10**7
_REGION_KEYS = ("name", "population", "commuters")
_CITY_KEYS = (
    "regions",
    "scale",
    "commuters",
    "residence_neighbours",
    "residence_shortcuts",
    "work_neighbours",
    "work_shortcuts",
    "seed",
)


def _known(what: str, table: object, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{what} must be a table, not {_checks.brief(table)}")
    for key, value in table.items():
        _checks.choice(f"each key of {what}", key, keys)
        if isinstance(value, bool):
            raise InputError(f"{key} of {what} cannot be {str(value).lower()}")
    return table


def _region(position: int, table: object) -> Region:
    fields = _known(f"region {position}", table, _REGION_KEYS)
    for key in _REGION_KEYS[:2]:
        if key not in fields:
            raise InputError(f"region {position} has no {key}")
    return Region(**fields)


def _text(path: StrPath) -> str:
    with as_path("it", path).open("rb") as file:
        raw = file.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise InputError(f"a city file can hold at most {_MAX_BYTES:,} bytes")
    try:
        # Windows editors mark the encoding, which TOML itself does not allow.
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8 text; save it as UTF-8") from None


def read_city(
    make: Callable[..., T], path: StrPath, overrides: dict[str, Any], seed: int | None = None
) -> T:
    """Read a city. ``seed`` serves only if the file has none."""
    try:
        options = _known("the city", tomllib.loads(_text(path)), _CITY_KEYS)
        tables = options.pop("regions", None)
        if not isinstance(tables, list):
            raise InputError("it needs a [[regions]] table for each region")
        regions = [_region(position, table) for position, table in enumerate(tables, 1)]
        if "seed" in options:
            seed = _checks.integer("seed", options.pop("seed"), 0, 2**64 - 1)
        return make(regions, **{**options, "rng": seed, **overrides})
    except (OSError, ValueError, RecursionError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot use the city file {path}: {cause}") from None


def _line(key: str, value: object) -> str:
    # JSON's numbers and strings are TOML's too, but for the delete character.
    return f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def write_city(city: City, path: StrPath) -> None:
    """Write a city so that ``read_city`` builds the same one."""
    if any(city.own) or city.has_traits:
        raise InputError("a city with traits or networks of your own has no TOML form")
    options = dict(city.options)
    options["seed"] = options.pop("rng")
    lines = [_line(key, value) for key, value in options.items()]
    for region in city.residents:
        lines += ["", "[[regions]]", *(_line(key, getattr(region, key)) for key in _REGION_KEYS)]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
