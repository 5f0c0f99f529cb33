"""The options of ``epirisk simulate``: a group for the model, and one for each engine."""

import re
from dataclasses import dataclass, fields
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

import epirisk as er
from epirisk._errors import InputError
from epirisk.cli._cluster import Scheduler
from epirisk.cli._fit_options import RateSet
from epirisk.cli._options import flag_of, given, numbers, option

_MODELS = ("sir", "sis", "seir", "siqr", "seirah")


def set_in(*groups: Any) -> list[str]:
    """Return the options of these groups that the user set."""
    return [name for group in groups for name in given(**vars(group))]


@dataclass(frozen=True)
class ModelOptions:
    name: Annotated[str, typer.Argument(metavar="MODEL", help=f"One of {', '.join(_MODELS)}.")]
    rate: Annotated[
        list[str] | None, option("FLOW=RATE", "Any transition, as in 'A->H=0.1'. Repeatable.")
    ] = None
    # The rest are the arguments of the catalogue's functions.
    gamma: Annotated[float | None, option("RATE", "Recoveries a day.")] = None
    sigma: Annotated[float | None, option("RATE", "seir: onsets a day.")] = None
    detection: Annotated[float | None, option("RATE", "siqr: quarantines a day.")] = None
    immediate_detection: Annotated[
        float | None, option("SHARE", "siqr: quarantined as soon as they are infected.")
    ] = None
    rate_set: RateSet = None

    def build(self) -> "er.Model":
        from epirisk import _checks, models

        make = getattr(models, _checks.choice("MODEL", self.name.lower(), _MODELS))
        known = signature(make).parameters
        chosen = given(**{field.name: getattr(self, field.name) for field in fields(self)[2:]})
        if unused := sorted(chosen.keys() - known.keys()):
            raise InputError(f"{self.name} has no use for {flag_of(unused[0])}")
        required = {key for key, one in known.items() if one.default is one.empty}
        if missing := sorted(required - chosen.keys()):
            raise InputError(f"{self.name} needs {' and '.join(map(flag_of, missing))}")
        model: er.Model = make(**chosen)
        return model.with_rates(numbers("--rate", self.rate))


@dataclass(frozen=True)
class EquationOptions:
    equations: Annotated[
        bool | None,
        typer.Option("--equations", help="Solve the differential equations of --population."),
    ] = None
    dt: Annotated[float | None, option("DAYS", "Their step; by default 0.25.")] = None
    method: Annotated[str | None, option("euler|heun|rk4", "Their method; by default rk4.")] = None


@dataclass(frozen=True)
class LatticeOptions:
    lattice: Annotated[str | None, option("ROWSxCOLUMNS", "Run the cellular automaton.")] = None
    neighbours: Annotated[int | None, option("4|8", "Of each cell; by default 8.")] = None
    wrap: Annotated[bool | None, typer.Option("--wrap", help="Join opposite borders.")] = None
    placement: Annotated[
        str | None, option("random|concentrated|dispersed", "The cells of --initial.")
    ] = None
    animate: Annotated[
        bool | None, typer.Option("--animate", help="Also write grid.png and grid.gif to --out.")
    ] = None

    def build(self, initial: dict[str, float]) -> "tuple[er.Lattice, dict[str, Any]]":
        """Return the lattice, and ``initial`` with its people placed."""
        import numpy as np

        from epirisk import _checks

        if not (sides := re.fullmatch(r"(\d{1,12})x(\d{1,12})", self.lattice or "")):
            raise InputError(f"--lattice takes ROWSxCOLUMNS, as in 40x40, not {self.lattice!r}")
        options = given(neighbours=self.neighbours, wrap=self.wrap)
        grid = er.Lattice((int(sides[1]), int(sides[2])), **options)
        ways = {"random": None, "concentrated": grid.concentrated, "dispersed": grid.dispersed}
        if not (place := ways[_checks.choice("--placement", self.placement or "random", ways)]):
            return grid, initial
        counts = [_checks.integer("--initial", count, 0, grid.size) for count in initial.values()]
        cells = np.split(place(sum(counts)), np.cumsum(counts)[:-1])
        return grid, dict(zip(initial, cells, strict=True))


@dataclass(frozen=True)
class NetworkOptions:
    network: Annotated[Path | None, option("FILE", "Run on this list of contacts.")] = None
    columns: Annotated[
        str | None,
        option("NAMES", "What its columns hold, as in source,target,weight or time,source,target."),
    ] = None
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether it has headings.", show_default=False),
    ] = None
    duration: Annotated[float | None, option("SECONDS", "Of each timed contact.")] = None
    directed: Annotated[
        bool | None, typer.Option("--directed", help="Only sources infect targets.")
    ] = None

    def build(self, path: Path) -> "er.Network":

        roles = self.columns and [name.strip() or None for name in self.columns.split(",")]
        options = given(
            columns=roles, header=self.header, duration=self.duration, directed=self.directed
        )
        return er.Network.from_file(path, **options)


@dataclass(frozen=True)
class RunOptions:
    """Of every engine but the equations."""

    replicates: Annotated[int | None, option("N", "Runs to average; by default 1.")] = None
    steps_per_day: Annotated[int | None, option("N", "More steps allow higher rates.")] = None
    scheduler: Scheduler = None
