"""Infer, forecast and compare epidemics by simulating every resident of a city."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from epirisk._errors import EpiriskWarning, InputError

if _TYPE_CHECKING:
    from epirisk import models
    from epirisk.models import Infection, Model, Transition

__all__ = [
    "EpiriskWarning",
    "Infection",
    "InputError",
    "Model",
    "Transition",
    "models",
]

# Names load on first use, so that importing the package costs almost nothing.
_HOMES = {
    "Infection": "models",
    "Model": "models",
    "Transition": "models",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _import_module("importlib.metadata").version("epirisk")
        if name not in __all__:
            raise AttributeError(f"module 'epirisk' has no attribute {name!r}")
        if name not in _HOMES:
            return _import_module(f"epirisk.{name}")
        value = globals()[name] = getattr(_import_module(f"epirisk.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
