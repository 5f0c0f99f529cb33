"""Forecasts from past dates, scored against what was then reported."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from epirisk import _checks, _resources, _workers
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk._workers import Progress
from epirisk.inference import _branch, _inputs, _scores, _update
from epirisk.inference._fit import pose
from epirisk.inference._problem import WEEK, Problem
from epirisk.inference._result import Fit
from epirisk.inference._solve import solve
from epirisk.populations._base import Population

# Each task fits from the first day once, then only adds days.
_ORIGINS_PER_TASK = 10


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What :func:`backtest` returns. Lower scores are better.

    Attributes:
        table: A row for each origin, horizon and fitted region: the count observed, the forecast's
            q05, median and q95, its weighted interval ``score``, whether its 90% interval
            ``covered`` the count, and the ``baseline_score`` of repeating the last week.
        seed: Pass it as ``rng=`` to repeat the backtest.
    """

    table: pd.DataFrame
    seed: int

    @cached_property
    def summary(self) -> pd.DataFrame:
        """By horizon: the mean score, the baseline's, their ratio, and the coverage."""
        scored = self.table.dropna(subset=["score", "baseline_score"])
        means = scored.groupby("horizon").agg(
            forecasts=("score", "size"),
            score=("score", "mean"),
            baseline_score=("baseline_score", "mean"),
            coverage=("covered", "mean"),
        )
        return means.assign(relative_score=means["score"] / means["baseline_score"])

    def __repr__(self) -> str:
        table = self.summary.to_string(float_format="{:,.2f}".format)
        return f"Backtest from {self.table['origin'].nunique():,} origins\n{table}"


def _up_to(problem: Problem, commuting: Floats | None, day: int) -> Problem:
    """Return the problem as it stood on a day. Gaps in ``commuting`` are filled from no later."""
    ratios = None if commuting is None else _inputs.filled(commuting[: day + 1])[0]
    return replace(problem, cases=problem.cases[: day + 1], commuting=ratios)


def _rows(fit: Fit, whole: Problem, horizons: list[int], options: dict[str, Any]) -> list[Any]:
    past, origin = fit._problem.cases, fit._problem.days - 1
    futures = fit.forecast(max(horizons), **options)._cases
    regions = whole.population._region_names if whole.regional else ("all",)
    rows = []
    for horizon in horizons:
        for series, region in enumerate(regions):
            day = origin + horizon
            if day >= whole.days or np.isnan(observed := whole.cases[day, series]):
                continue
            ours = np.quantile(futures[:, horizon - 1, series], _scores.LEVELS)
            baseline = _scores.last_week_repeats(past[:, series], horizon)
            low, median, high = np.interp([0.05, 0.5, 0.95], _scores.LEVELS, ours)
            rows.append(
                {
                    "origin": whole.index(origin, 1)[0],
                    "horizon": horizon,
                    "region": region,
                    "observed": observed,
                    "q05": low,
                    "median": median,
                    "q95": high,
                    "score": _scores.interval_score(ours, observed),
                    "covered": _scores.covers(ours, observed),
                    "baseline_score": _scores.interval_score(baseline, observed),
                }
            )
    return rows


def _roll(
    origins: list[int],
    whole: Problem,
    commuting: Floats | None,
    horizons: list[int],
    options: dict[str, Any],
    progress: Progress = None,
) -> tuple[list[Any], tuple[str, ...]]:
    """Return the rows of some origins, and the doubts about the fit up to the last."""
    fit: Fit | None = None
    rows, report = [], _workers.reporter(progress)
    threads = _resources.thread_count(options["threads"])
    for done, origin in enumerate(origins, 1):
        problem = _up_to(whole, commuting, origin)
        earlier = _update.still_valid(fit._problem, fit._outcome, problem) if fit else None
        fit = Fit(problem, solve(problem, earlier, threads, None), ())
        rows += _rows(fit, whole, horizons, options)
        report(done, len(origins))
    return rows, fit.warnings if fit else ()


def backtest(
    cases: object,
    population: Population,
    *,
    origins: object,
    horizons: int | Iterable[int] = (7, 14),
    samples: int = 500,
    damping: bool = True,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Backtest:
    """Forecast from each origin using no later data, and score the forecasts.

    Args:
        cases: Daily counts, as in :func:`fit`.
        population: As in :func:`fit`.
        origins: The last date, or day number, that each forecast may see.
        horizons: The days ahead whose counts are forecast.
        samples: The simulated futures of each forecast.
        damping: As in :meth:`Fit.forecast`.
        executor: Any ``concurrent.futures`` executor. Results equal the local ones exactly.
        threads: For each fit; by default every core.
        progress: Called with the tasks done and the tasks in all.
        **options: Those of :func:`fit`, such as ``method`` and ``rng``.

    Warns:
        EpiriskWarning: For each doubt about the fit up to the last origin.
    """
    whole, notes = pose(cases, population, **options)
    if whole.settings.period > 1:
        raise InputError("a backtest needs daily counts, not weekly totals")
    given = options.get("commuting")
    ratios = None if given is None else _inputs.commuting_by_day(given, whole.index(0, whole.days))
    last = whole.days - 2
    days = sorted(
        {whole.day_number("each origin", one, WEEK - 1, last) for one in _checks.several(origins)}
    )
    ahead = sorted(
        {
            _checks.integer("each horizon", one, 1, _branch.MAX_HORIZON)
            for one in _checks.several(horizons)
        }
    )
    if not days or not ahead or days[0] + ahead[0] >= whole.days:
        raise InputError("no origin and horizon lead to a day within the data")
    _branch.Sampling.checked(whole, None, samples, None, damping, None, threads)
    sampling = {"samples": samples, "damping": damping, "threads": threads}
    roll = partial(_roll, whole=whole, commuting=ratios, horizons=ahead, options=sampling)
    if executor is None:
        parts = [roll(days, progress=progress)]
    else:
        tasks = [days[i : i + _ORIGINS_PER_TASK] for i in range(0, len(days), _ORIGINS_PER_TASK)]
        parts = _workers.run_all(roll, tasks, executor, progress)
    table = pd.DataFrame([row for rows, _ in parts for row in rows])
    if table.empty:
        raise InputError("every day that was forecast is missing from the data")
    for horizon in sorted(set(ahead) - set(table["horizon"])):
        warn(f"no origin has a count {horizon:,} days later, so that horizon is left out")
    for doubt in (*notes, *parts[-1][1]):
        warn(doubt)
    return Backtest(table, whole.seed)
