"""``epirisk simulate``: run a model on a lattice or a network, or as differential equations."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epirisk._errors import InputError
from epirisk.cli._city import City, Commuters, Population, Scale, make_city
from epirisk.cli._cluster import Scheduler, executor_at
from epirisk.cli._options import numbers, option
from epirisk.cli._output import Json, Seed, Threads, report

if TYPE_CHECKING:
    import pandas as pd

    from epirisk.models import Model
    from epirisk.populations._lattice import Lattice

# The options that only some engines have a use for.
_STOCHASTIC = {"replicates", "steps_per_day", "scheduler"}
_ENGINE_OPTIONS = {
    "the equations": {"population", "dt", "method"},
    "a lattice": {"lattice", "neighbours", "wrap", "seeds", "animate", *_STOCHASTIC},
    "a network": {"network", *_STOCHASTIC},
    "a city": {"city", "population", "scale", "commuters", *_STOCHASTIC},
}


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _model(name: str, parameters: dict[str, float]) -> "Model":
    from inspect import signature

    from epirisk import _checks, models

    make = getattr(models, _checks.choice("MODEL", name, ["sir", "sis", "seir", "siqr", "seirah"]))
    known = signature(make).parameters
    if unused := sorted(parameters.keys() - known.keys()):
        raise InputError(f"{name} has no use for {_flag(unused[0])}")
    required = {key for key, parameter in known.items() if parameter.default is parameter.empty}
    if missing := sorted(required - parameters.keys()):
        raise InputError(f"{name} needs {' and '.join(map(_flag, missing))}")
    model: Model = make(**parameters)
    return model


def _lattice(size: str, options: dict[str, Any]) -> "Lattice":
    from epirisk.populations._lattice import Lattice

    if not (sides := re.fullmatch(r"(\d{1,12})x(\d{1,12})", size)):
        raise InputError(f"--lattice takes ROWSxCOLUMNS, as in 40x40, not {size!r}")
    return Lattice((int(sides[1]), int(sides[2])), **options)


def _seeded(lattice: "Lattice", initial: dict[str, float], seeds: str) -> dict[str, Any]:
    import numpy as np

    from epirisk import _checks

    if _checks.choice("--seeds", seeds, ["random", "concentrated", "dispersed"]) == "random":
        return initial
    counts = [_checks.integer("--initial", count, 0, lattice.size) for count in initial.values()]
    cells = getattr(lattice, seeds)(sum(counts))
    return dict(zip(initial, np.split(cells, np.cumsum(counts)[:-1]), strict=True))


def _summary(model: "Model", where: str, counts: "pd.DataFrame", new: float) -> tuple[Any, str]:
    states = {
        state: {"final": people.iloc[-1], "peak": people.max(), "peak_day": people.idxmax()}
        for state, people in counts.items()
    }
    lines = [f"{model.name} {where}", f"{'State':<6}{'Final':>16}{'Peak':>16}{'on day':>9}"]
    for state, row in states.items():
        lines.append(f"{state:<6}{row['final']:>16,.1f}{row['peak']:>16,.1f}{row['peak_day']:>9g}")
    lines.append(f"New infections: {new:,.1f}")
    return {"model": model.name, "infections": new, "states": states}, "\n".join(lines)


def _write(result: Any, table: "pd.DataFrame", out: Path, animate: bool) -> None:
    from epirisk._files import write_files
    from epirisk.plots import _style

    files = {"counts.csv": table.to_csv().encode(), "curves.png": _style.png(result.plot())}
    if animate:
        files["grid.png"] = _style.png(result.plot_grid())
    write_files(out, files)
    if animate:
        result.animate().save(out / "grid.gif")


def command(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="MODEL", help="sir, sis, seir, siqr or seirah.")],
    beta: Annotated[
        float, option("RATE", "Infections a day: per contact, or per person in the equations.")
    ],
    days: Annotated[int, typer.Option(metavar="N", help="How long to run.")] = 100,
    initial: Annotated[
        list[str] | None, option("STATE=N", "People who start there; by default I=1. Repeatable.")
    ] = None,
    gamma: Annotated[float | None, option("RATE", "Recoveries a day.")] = None,
    sigma: Annotated[float | None, option("RATE", "seir: onsets a day.")] = None,
    detection: Annotated[float | None, option("RATE", "siqr: quarantines a day.")] = None,
    immediate_detection: Annotated[
        float | None, option("SHARE", "siqr: quarantined as soon as they are infected.")
    ] = None,
    rate: Annotated[
        list[str] | None, option("FLOW=RATE", "Any transition, as in 'A->H=0.1'. Repeatable.")
    ] = None,
    equations: Annotated[
        bool, typer.Option("--equations", help="Solve the differential equations of --population.")
    ] = False,
    dt: Annotated[float | None, option("DAYS", "Their step; by default 0.25.")] = None,
    method: Annotated[str | None, option("euler|heun|rk4", "Their method.")] = None,
    lattice: Annotated[str | None, option("ROWSxCOLUMNS", "Run the cellular automaton.")] = None,
    neighbours: Annotated[int | None, option("4|8", "Of each cell; by default 8.")] = None,
    wrap: Annotated[bool | None, typer.Option("--wrap", help="Join opposite borders.")] = None,
    seeds: Annotated[
        str | None, option("random|concentrated|dispersed", "The cells of --initial.")
    ] = None,
    animate: Annotated[
        bool | None, typer.Option("--animate", help="Also write grid.png and grid.gif to --out.")
    ] = None,
    network: Annotated[Path | None, option("FILE", "Run on this list of edges.")] = None,
    city: City = None,
    population: Population = None,
    scale: Scale = None,
    commuters: Commuters = None,
    replicates: Annotated[int | None, option("N", "Runs to average; by default 1.")] = None,
    steps_per_day: Annotated[int | None, option("N", "More steps allow higher rates.")] = None,
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, option("DIR", "Write counts.csv and curves.png here.")] = None,
    as_json: Json = False,
) -> None:
    """Run a model on a lattice, on a network, in a city, or as differential equations."""
    import epirisk as er
    from epirisk import _checks, _files

    if not equations and (lattice, network, city, population) == (None,) * 4:
        raise InputError(
            "give --lattice 40x40, --network FILE, --city, --population N, or that with --equations"
        )
    engine = "a lattice" if lattice is not None else "a network" if network else "a city"
    engine = "the equations" if equations else engine
    for other in sorted(set().union(*_ENGINE_OPTIONS.values()) - _ENGINE_OPTIONS[engine]):
        if context.params[other] is not None:
            raise InputError(f"{_flag(other)} does not apply to {engine}")
    if out is not None:
        _files.check_folder(out)
    elif animate:
        raise InputError("--animate needs --out DIR")
    parameters = _given(
        gamma=gamma, sigma=sigma, detection=detection, immediate_detection=immediate_detection
    )
    model = _model(name, parameters).with_rates(numbers("--rate", rate))
    start = numbers("--initial", initial or ["I=1"])
    setting: dict[str, Any] = {"beta": beta, "days": days}

    result: Any
    if equations:
        if population is None or population < sum(start.values()) or model.states[0] in start:
            raise InputError(
                "--equations needs --population N, with room for --initial; "
                f"the rest start in {model.states[0]}"
            )
        start[model.states[0]] = _checks.number("--population", population) - sum(start.values())
        result = er.ode.solve(model, initial=start, **setting, **_given(dt=dt, method=method))
        table = counts = result.table
        where, new = f"as equations for {population:,} people", result.incidence["infections"].sum()
    else:
        people: Any
        if network is not None:
            people = er.Network.from_file(network)
        elif lattice is None:
            people = make_city(city, population, scale, commuters, seed)
        else:
            people = _lattice(lattice, _given(neighbours=neighbours, wrap=wrap))
            start = _seeded(people, start, seeds or "random")
        setting |= _given(replicates=replicates, steps_per_day=steps_per_day, frames=animate)
        setting |= {"initial": start, "rng": seed, "threads": threads}
        with executor_at(scheduler) as executor:
            result = er.simulate(model, people, executor=executor, **setting)
        table, runs = result.counts, replicates or 1
        counts = table.groupby("day").mean()
        where = f"on {engine} of {people.size:,} simulated people"
        where += f", mean of {runs:,} replicates" * (runs > 1)
        new = result.flows.iloc[:, : len(model.infections)].to_numpy().sum() / runs
    if out is not None:
        _write(result, table, out, bool(animate))
    report(*_summary(model, where, counts, new), as_json)
