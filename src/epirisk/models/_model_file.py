"""A model as a TOML file, whose keys are the arguments of ``Model`` and of its flows."""

import re
from collections.abc import Callable
from typing import Any

from epirisk._checks import T
from epirisk._errors import InputError
from epirisk._files import StrPath
from epirisk._toml_files import known_keys, reading_toml, toml_numbers
from epirisk.models._distributions import distribution_of
from epirisk.models._flows import Infection, Transition

_MODEL_KEYS = ("name", "observed", "dispersion", "infections", "transitions", "stays", "ages")
STUDY_KEYS = "priors", "initial", "streams", "interventions"  # Only commands read these.
_FLOWS: dict[str, tuple[Callable[..., object], tuple[str, ...], tuple[str, ...]]] = {
    "infections": (Infection, ("source", "target", "by"), ("among", "name")),
    "transitions": (Transition, ("source", "target", "rate"), ("capacity", "name")),
}


def _flows(kind: str, tables: object) -> list[object]:
    make, required, optional = _FLOWS[kind]
    if not isinstance(tables, list):
        raise InputError(f"{kind} must be a list of tables, each headed [[{kind}]]")
    flows = []
    for position, table in enumerate(tables, 1):
        what = f"{kind[:-1]} {position}"
        fields = known_keys(what, table, required, optional)
        fields[required[-1]] = toml_numbers(f"{required[-1]} of {what}", fields[required[-1]])
        flows.append(make(**fields))
    return flows


def _stay(state: str, value: object) -> object:
    what = f"the stay in {state!r}"
    if not isinstance(value, dict):
        return toml_numbers(what, value)
    if all(re.fullmatch(r"\d*\.?\d+", days) for days in value):
        shares = {float(days): toml_numbers(what, share) for days, share in value.items()}
        if any(isinstance(share, dict) for share in shares.values()):
            raise InputError(f'in {what}, put quotes round days with a point, as in "2.5" = 0.3')
        return shares
    return distribution_of(what, value, ("gamma", "lognormal"))


def read_model(make: Callable[..., T], path: StrPath) -> T:
    with reading_toml("model", path) as table:
        fields: dict[str, Any] = known_keys(
            "the model", table, ("states",), _MODEL_KEYS + STUDY_KEYS
        )
        fields = {key: value for key, value in fields.items() if key not in STUDY_KEYS}
        fields |= {kind: _flows(kind, fields.get(kind, [])) for kind in _FLOWS}
        if isinstance(stays := fields.get("stays"), dict):
            fields["stays"] = {state: _stay(state, value) for state, value in stays.items()}
        return make(**fields)
