"""``epirisk simulate``: run a model on a lattice or a network, or as differential equations."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import epirisk as er
from epirisk import plots
from epirisk._errors import InputError
from epirisk._files import csv_bytes
from epirisk.cli._city_options import CityOptions
from epirisk.cli._cluster import executor_at
from epirisk.cli._folder import Results
from epirisk.cli._options import flag_of, given, grouped, numbers, option
from epirisk.cli._output import Json, Seed, Threads, columns
from epirisk.cli._simulate_options import (
    EquationOptions,
    LatticeOptions,
    ModelOptions,
    NetworkOptions,
    RunOptions,
    set_in,
)

if TYPE_CHECKING:
    import pandas as pd


_FILES = ("counts.csv", "curves.png", "grid.png", "grid.gif")


def _everyone(model: "er.Model", people: int | None, initial: dict[str, float]) -> dict[str, float]:
    """Return ``initial`` with the rest of the population in the first state."""
    from epirisk import _checks

    first, placed = model.states[0], sum(initial.values())
    if people is None or people < placed or first in initial:
        raise InputError(
            f"--equations needs --population N, with room for --initial; the rest start in {first}"
        )
    return initial | {first: _checks.number("--population", people) - placed}


def _summary(counts: "pd.DataFrame", sizes: "pd.Series[Any]") -> tuple[dict[str, Any], list[str]]:
    states = {
        state: {"final": people.iloc[-1], "peak": people.max(), "peak_day": people.idxmax()}
        for state, people in counts.items()
    }
    rows = [
        [str(state), f"{row['final']:,.1f}", f"{row['peak']:,.1f}", f"{row['peak_day']:g}"]
        for state, row in states.items()
    ]
    lines = columns([["State", "Final", "Peak", "on day"], *rows])
    lines.append(f"New infections: {sizes.mean():,.1f}")
    if len(sizes) > 1:  # Where many runs die out, the mean is like none of them.
        low, median, high = sizes.quantile([0.05, 0.5, 0.95])
        lines[-1] += f" (the median run has {median:,.0f}, and 90% have {low:,.0f} to {high:,.0f})"
    return {"infections": sizes.mean(), "states": states}, lines


def _files(result: Any, table: "pd.DataFrame", animate: bool | None) -> dict[str, bytes]:

    contents = [csv_bytes(table), plots.png(result.plot())]
    if animate:
        contents += [plots.png(result.plot_grid()), plots.gif_of(result.animate())]
    return dict(zip(_FILES, contents, strict=False))


@grouped
def command(
    disease: ModelOptions,
    ode: EquationOptions,
    grid: LatticeOptions,
    contacts: NetworkOptions,
    town: CityOptions,
    runs: RunOptions,
    beta: Annotated[
        float, option("RATE", "Infections a day: per contact, or per person in the equations.")
    ],
    days: Annotated[int, typer.Option(metavar="N", help="How long to run.")] = 100,
    initial: Annotated[
        list[str] | None, option("STATE=N", "People who start there; by default I=1. Repeatable.")
    ] = None,
    commuting: Annotated[
        float | None, option("RATIO", "In a city, the share of commuters at work; by default 1.")
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    out: Annotated[Path | None, option("DIR", "Write counts.csv and curves.png here.")] = None,
    as_json: Json = False,
) -> None:
    """Run a model on a lattice, on a network, in a city, or as differential equations.

    \b
        epirisk simulate sir --gamma 0.08 --beta 0.05 --lattice 40x40
        epirisk simulate sir --gamma 0.1 --beta 0.3 --equations --population 1e6
    """
    import pandas as pd

    of_city = [*set_in(town), *given(commuting=commuting)]
    if ode.equations:
        engine, usable = "the equations", [*set_in(ode), "population"]
    elif grid.lattice is not None:
        engine, usable = "a lattice", set_in(grid, runs)
    elif contacts.network is not None:
        engine, usable = "a network", set_in(contacts, runs)
    elif town.city is not None or town.population is not None:
        engine, usable = "a city", [*of_city, *set_in(runs)]
    else:
        raise InputError(
            "give --lattice 40x40, --network FILE, --city, --population N, or that with --equations"
        )
    for name in (*set_in(ode, grid, contacts, runs), *of_city):
        if name not in usable:
            raise InputError(f"{flag_of(name)} does not apply to {engine}")
    if grid.animate and out is None:
        raise InputError("--animate needs --out DIR")
    results = Results(out, _FILES, [contacts.network])
    model, start = disease.build(), numbers("--initial", initial or ["I=1"])

    result: Any
    facts: dict[str, Any] = {"model": model.name, "days": days}
    if ode.equations:
        start = _everyone(model, town.population, start)
        options = given(dt=ode.dt, method=ode.method)
        result = er.ode.solve(model, beta=beta, initial=start, days=days, **options)
        table = counts = result.table.rename_axis("day")
        sizes = pd.Series([result.incidence["infections"].sum()])
        title = f"{model.name} as equations for {town.population:,} people"
    else:
        people: Any
        if grid.lattice is not None:
            people, start = grid.build(start)
        else:
            people = contacts.build(contacts.network) if contacts.network else town.build(seed)
        options = given(replicates=runs.replicates, steps_per_day=runs.steps_per_day)
        options |= given(commuting=commuting, frames=grid.animate, rng=seed, threads=threads)
        with executor_at(runs.scheduler) as executor:
            result = er.simulate(
                model, people, beta=beta, days=days, initial=start, executor=executor, **options
            )
        table, sizes = result.counts, result.outbreak_sizes
        counts = table.groupby("day").mean()
        facts |= {"people": people.size, "replicates": len(sizes), "seed": seed}
        title = f"{model.name} on {engine} of {people.size:,} simulated people"
        title += f", mean of {len(sizes):,} replicates" * (len(sizes) > 1)
    more, lines = _summary(counts, sizes)
    results.deliver(
        lambda: _files(result, table, grid.animate), facts | more, [title, *lines], as_json
    )
