"""SciPy distributions, from the tables that describe them in TOML files."""

import math
from collections.abc import Iterable
from typing import Any

from epirisk import _checks
from epirisk._errors import InputError
from epirisk._toml_files import known_keys, toml_numbers

_KEYS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "beta": ("mean", "sd"),
    "exponential": ("mean",),
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
}


def _between(what: str, kind: str, given: dict[str, float]) -> Any:
    """Return a distribution that has, or may be cut off at, a low and a high end."""
    from scipy import stats

    low, high = given.get("low", -math.inf), given.get("high", math.inf)
    if not low < high or (kind == "loguniform" and low <= 0):
        raise InputError(
            f"in {what}, low must be below high" + ", and above 0" * (kind == "loguniform")
        )
    if kind != "normal":
        return stats.uniform(low, high - low) if kind == "uniform" else stats.loguniform(low, high)
    mean, sd = given["mean"], _checks.number(f"the sd of {what}", given["sd"], 0, above=True)
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


def distribution_of(what: str, table: object, kinds: Iterable[str] = _KEYS) -> Any:
    """A mean and a standard deviation are those of the value itself, before any cut."""
    from scipy import stats

    named = known_keys(what, table, ("distribution",), ("mean", "sd", "low", "high"))
    kind = _checks.choice(f"the distribution of {what}", named["distribution"], kinds)
    known_keys(what, table, ("distribution", *_KEYS[kind]), ("low", "high") * (kind == "normal"))
    given = {
        key: _checks.number(f"the {key} of {what}", toml_numbers(f"the {key} of {what}", value))
        for key, value in named.items()
        if key != "distribution"
    }
    if kind in ("normal", "uniform", "loguniform"):
        return _between(what, kind, given)
    mean, *sd = (
        _checks.number(f"the {key} of {what}", given[key], 1e-9, 1e12) for key in _KEYS[kind]
    )
    if kind == "exponential":
        return stats.expon(scale=mean)
    spread = (sd[0] / mean) ** 2
    if kind == "gamma":
        return stats.gamma(1 / spread, scale=mean * spread)
    if kind == "lognormal":
        return stats.lognorm(math.sqrt(math.log1p(spread)), scale=mean / math.sqrt(1 + spread))
    if (weight := (1 - mean) / (mean * spread) - 1) <= 0:
        raise InputError(f"in {what}, a beta distribution needs sd² below mean × (1 − mean)")
    return stats.beta(mean * weight, (1 - mean) * weight)
