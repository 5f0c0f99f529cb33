"""Infer, forecast and compare epidemics by simulating every resident of a city."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from epirisk._errors import EpiriskWarning, InputError

if _TYPE_CHECKING:
    from epirisk import models, ode
    from epirisk.data import read_series
    from epirisk.models import Infection, Model, Transition
    from epirisk.populations._metropolis import Metropolis, Region
    from epirisk.populations._network import Network
    from epirisk.simulation._run import Run
    from epirisk.simulation._simulate import simulate

__all__ = [
    "EpiriskWarning",
    "Infection",
    "InputError",
    "Metropolis",
    "Model",
    "Network",
    "Region",
    "Run",
    "Transition",
    "models",
    "ode",
    "read_series",
    "simulate",
]

# Names load on first use, so that importing the package costs almost nothing.
_HOMES = {
    "Infection": "models",
    "Metropolis": "populations._metropolis",
    "Model": "models",
    "Network": "populations._network",
    "Region": "populations._metropolis",
    "Run": "simulation._run",
    "Transition": "models",
    "read_series": "data",
    "simulate": "simulation._simulate",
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
