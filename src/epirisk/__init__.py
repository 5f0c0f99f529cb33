"""Infer, forecast and compare epidemics by simulating every resident of a city."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from epirisk._errors import EpiriskWarning, InputError

if _TYPE_CHECKING:
    from epirisk import datasets, interventions, lag, models, ode, theory
    from epirisk.data import read_series
    from epirisk.inference._backtest import Backtest, backtest
    from epirisk.inference._fit import fit
    from epirisk.inference._forecast import Forecast
    from epirisk.inference._result import Fit, load
    from epirisk.inference._scenario import Scenario
    from epirisk.inference._topology import TopologySearch, search_topology
    from epirisk.models import Infection, Model, Transition
    from epirisk.populations._lattice import Lattice
    from epirisk.populations._metropolis import Metropolis, Region
    from epirisk.populations._network import Network
    from epirisk.simulation._lattice_run import LatticeRun
    from epirisk.simulation._run import Run
    from epirisk.simulation._simulate import simulate
    from epirisk.simulation._stepping import Simulation
    from epirisk.simulation._sweep import sweep

__all__ = [
    "Backtest",
    "EpiriskWarning",
    "Fit",
    "Forecast",
    "Infection",
    "InputError",
    "Lattice",
    "LatticeRun",
    "Metropolis",
    "Model",
    "Network",
    "Region",
    "Run",
    "Scenario",
    "Simulation",
    "TopologySearch",
    "Transition",
    "backtest",
    "datasets",
    "fit",
    "interventions",
    "lag",
    "load",
    "models",
    "ode",
    "read_series",
    "search_topology",
    "simulate",
    "sweep",
    "theory",
]

# Names load on first use, so that importing the package costs almost nothing.
_HOMES = {
    "Backtest": "inference._backtest",
    "Fit": "inference._result",
    "Forecast": "inference._forecast",
    "Infection": "models",
    "Lattice": "populations._lattice",
    "LatticeRun": "simulation._lattice_run",
    "Metropolis": "populations._metropolis",
    "Model": "models",
    "Network": "populations._network",
    "Region": "populations._metropolis",
    "Run": "simulation._run",
    "Scenario": "inference._scenario",
    "Simulation": "simulation._stepping",
    "TopologySearch": "inference._topology",
    "Transition": "models",
    "backtest": "inference._backtest",
    "fit": "inference._fit",
    "load": "inference._result",
    "read_series": "data",
    "search_topology": "inference._topology",
    "simulate": "simulation._simulate",
    "sweep": "simulation._sweep",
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
