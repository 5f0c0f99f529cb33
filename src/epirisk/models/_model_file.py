"""A model as a TOML file, whose keys are the arguments of ``Model`` and of its flows."""

import math
import re
from collections.abc import Callable
from typing import Any

from epirisk import _checks
from epirisk._checks import T
from epirisk._errors import InputError
from epirisk._files import StrPath
from epirisk._toml_files import known_keys, reading_toml
from epirisk.models._flows import Infection, Transition

_MODEL_KEYS = ("name", "observed", "dispersion", "infections", "transitions", "stays", "ages")
_FLOWS: dict[str, tuple[Callable[..., object], tuple[str, ...], tuple[str, ...]]] = {
    "infections": (Infection, ("source", "target", "by"), ("among", "name")),
    "transitions": (Transition, ("source", "target", "rate"), ("capacity", "name")),
}
_FRACTION = re.compile(r"\s*(\d*\.?\d+)\s*/\s*(\d*\.?\d+)\s*")


def _numbers(what: str, value: object) -> object:
    """Read a number, or each in a table. TOML has no arithmetic, so "1/5" is one too."""
    if isinstance(value, dict):
        return {key: _numbers(f"{what} for {key!r}", one) for key, one in value.items()}
    if isinstance(value, bool):
        raise InputError(f"{what} cannot be {str(value).lower()}")
    found = _FRACTION.fullmatch(value) if isinstance(value, str) else None
    return float(found[1]) / float(found[2]) if found and float(found[2]) else value


def _flows(kind: str, tables: object) -> list[object]:
    make, required, optional = _FLOWS[kind]
    if not isinstance(tables, list):
        raise InputError(f"{kind} must be a list of tables, each headed [[{kind}]]")
    flows = []
    for position, table in enumerate(tables, 1):
        what = f"{kind[:-1]} {position}"
        fields = known_keys(what, table, required, optional)
        fields[required[-1]] = _numbers(f"{required[-1]} of {what}", fields[required[-1]])
        flows.append(make(**fields))
    return flows


def _stay(state: str, value: object) -> object:
    what = f"the stay in {state!r}"
    if not isinstance(value, dict):
        return _numbers(what, value)
    if all(re.fullmatch(r"\d*\.?\d+", days) for days in value):
        shares = {float(days): _numbers(what, share) for days, share in value.items()}
        if any(isinstance(share, dict) for share in shares.values()):
            raise InputError(f'in {what}, put quotes round days with a point, as in "2.5" = 0.3')
        return shares
    from scipy import stats

    fields = known_keys(what, value, ("distribution", "mean", "sd"))
    kind = _checks.choice(
        f"the distribution of {what}", fields["distribution"], ("gamma", "lognormal")
    )
    mean, sd = (
        _checks.number(f"the {key} of {what}", fields[key], 1e-6, 1e9) for key in ("mean", "sd")
    )
    spread = (sd / mean) ** 2
    if kind == "gamma":
        return stats.gamma(1 / spread, scale=mean * spread)
    return stats.lognorm(math.sqrt(math.log1p(spread)), scale=mean / math.sqrt(1 + spread))


def read_model(make: Callable[..., T], path: StrPath) -> T:
    with reading_toml("model", path) as table:
        fields: dict[str, Any] = known_keys("the model", table, ("states",), _MODEL_KEYS)
        fields |= {kind: _flows(kind, fields.get(kind, [])) for kind in _FLOWS}
        if isinstance(stays := fields.get("stays"), dict):
            fields["stays"] = {state: _stay(state, value) for state, value in stays.items()}
        return make(**fields)
