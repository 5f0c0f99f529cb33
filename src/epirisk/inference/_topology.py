"""Deng, Tago and Jin's search for the shortcut probabilities that fit best."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epirisk import _checks, _keys, _resources, _workers
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk._workers import Progress
from epirisk.inference import _doubts, _measures
from epirisk.inference._fit import pose
from epirisk.inference._problem import Problem
from epirisk.inference._result import Fit
from epirisk.inference._solve import solve
from epirisk.populations._metropolis import Metropolis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLOCK = 14  # Days: long enough for the misses of different blocks to be nearly independent.
_MAX_FITS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class TopologySearch:
    """What :func:`search_topology` returns.

    Attributes:
        table: A row for each pair of probabilities, the best first: the mean fit ``error``, the
            ``margin`` by which it must trail the best to be told from it, whether it is that much
            ``worse``, and the mean ``beta``.
        seed: Pass it as ``rng=`` to repeat the search.
    """

    table: pd.DataFrame
    seed: int

    @property
    def conclusion(self) -> str:
        """Which pair fits best, and whether the data can tell it from the others."""
        best, others = self.table.iloc[0], len(self.table) - 1
        alike = others - int(self.table["worse"].sum())
        home, work = best["residence_shortcuts"], best["work_shortcuts"]
        text = f"The lowest error, {best['error']:.1%}, is at residence {home:g} and work {work:g}."
        if not alike:
            return f"{text} Every other pair fits clearly worse."
        which = "any other pair" if alike == others else f"{alike} of the {others} other pairs"
        why = (
            "all of them fit poorly"
            if best["error"] > _doubts.POOR_ERROR
            else "beta makes up for the network"
        )
        return f"{text} The data cannot tell it from {which}: {why}."

    def plot(self) -> "Figure":
        """Draw the errors as a heat map."""
        from epirisk.plots._topology import plot_topology

        return plot_topology(self)

    def __repr__(self) -> str:
        return f"<TopologySearch of {len(self.table):,} pairs. {self.conclusion}>"


def _try(problem: Problem, threads: int | None) -> tuple[Floats, float]:
    """Return each day's share of the fit error, and the mean beta."""
    # A copy of the city is built here and dropped, or the grid would hold every city at once.
    problem = replace(problem, population=_variant(problem.population, {}))
    fit = Fit(problem, solve(problem, None, _resources.thread_count(threads), None), ())
    misses = _measures.daily_misses(problem, fit._by_series("fitted"))
    return misses, float(fit.table["beta"].mean())


def _variant(city: Any, changes: dict[str, Any]) -> Metropolis:
    variant = Metropolis(city.regions, **city._options() | changes)
    variant._traits = city._traits
    return variant


def _margins(misses: Floats, best: int) -> Floats:
    """Return how far each of [pair, replicate, day] must trail the best to be told from it.

    Both the simulation's noise (between replicates) and the data's (between fortnights) count.
    """
    from scipy import stats

    gaps = misses - misses[best]
    blocks = np.add.reduceat(gaps.mean(axis=1), np.arange(0, gaps.shape[2], _BLOCK), axis=1)
    if blocks.shape[1] < 2:
        return np.full(len(gaps), np.inf)
    pairs, replicates = gaps.shape[:2]
    level = 0.05 / (pairs * (pairs - 1))  # Any pair could have come out best.
    by_data = blocks.std(axis=1, ddof=1) * np.sqrt(blocks.shape[1])
    by_chance = np.sqrt(2 * misses.sum(axis=2).var(axis=1, ddof=1).mean() / replicates)
    return np.asarray(
        np.maximum(
            stats.t.isf(level, blocks.shape[1] - 1) * by_data,
            stats.t.isf(level, pairs * (replicates - 1)) * by_chance,
        )
    )


def search_topology(
    cases: object,
    city: Metropolis,
    *,
    residence_shortcuts: Iterable[float] = (0.005, 0.05, 0.2),
    work_shortcuts: Iterable[float] = (0.01, 0.1, 0.4),
    replicates: int = 3,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> TopologySearch:
    """Fit the cases on a grid of the two shortcut probabilities, and rank the pairs by fit error.

    Args:
        cases: As in :func:`fit`.
        city: Gives everything but the two probabilities and the seed of the networks.
        residence_shortcuts: The values of p to try in the residence networks, 0 to 1.
        work_shortcuts: The values of p to try in the work network, 0 to 1.
        replicates: Fits of each pair, with different networks and random numbers; at least 2.
        executor: Any ``concurrent.futures`` executor. Results equal the local ones exactly.
        threads: For each fit; by default every core.
        progress: Called with the fits done and the fits in all.
        **options: Those of :func:`fit`, such as ``commuting`` and ``rng``.
    """
    if any(_checks.instance("city", city, Metropolis)._own):
        raise InputError("a city with networks of your own has no shortcut probabilities to search")
    axes = {"residence_shortcuts": residence_shortcuts, "work_shortcuts": work_shortcuts}
    values = [np.unique(_checks.floats(name, axis, 0, 1)).tolist() for name, axis in axes.items()]
    pairs = _checks.integer("the number of pairs", len(values[0]) * len(values[1]), 2, _MAX_FITS)
    replicates = _checks.integer("replicates", replicates, 2, _MAX_FITS // pairs)
    _resources.thread_count(threads)
    base, notes = pose(cases, city, **options)
    grid = [dict(zip(axes, pair, strict=True)) for pair in product(*values)]
    seeds = _keys.derive(base.seed, _keys.Use.RUN, range(replicates)).tolist()
    problems = [
        replace(base, population=_variant(city, pair | {"rng": seed}), seed=seed)
        for pair in grid
        for seed in seeds
    ]
    results = _workers.run_all(partial(_try, threads=threads), problems, executor, progress)
    misses = np.reshape([one[0] for one in results], (pairs, replicates, -1))
    errors = misses.sum(axis=2).mean(axis=1)
    for doubt in (*notes, *_doubts.about_error(base, errors.min())):
        warn(doubt)
    margins = _margins(misses, int(errors.argmin()))
    table = pd.DataFrame(grid).assign(
        error=errors,
        margin=margins,
        worse=errors - errors.min() > margins,
        beta=np.reshape([one[1] for one in results], (pairs, -1)).mean(axis=1),
    )
    ranked = table.sort_values("error", kind="stable")
    return TopologySearch(ranked.set_axis(pd.RangeIndex(1, pairs + 1, name="rank")), base.seed)
