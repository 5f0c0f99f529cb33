"""Forecasts from past dates, scored against what was then reported."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from epirisk import _checks, _resources, _workers
from epirisk._errors import InputError
from epirisk.inference import _branch, _scores, _update
from epirisk.inference._fit import pose
from epirisk.inference._problem import WEEK, Problem
from epirisk.inference._result import Fit
from epirisk.inference._solve import Progress, solve
from epirisk.populations._base import Population

# Each task fits from the first day once, then only adds days.
_ORIGINS_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Backtest:
    """What :func:`backtest` returns. Lower scores are better.

    Attributes:
        table: A row for each origin, horizon and fitted region: the count observed, the forecast's
            q05, median and q95, its weighted interval ``score``, whether its 90% interval
            ``covered`` the count, and the ``baseline_score`` of repeating the last week.
        seed: Pass it as ``rng=`` to repeat the backtest.
    """

    table: pd.DataFrame = field(repr=False)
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


def _up_to(problem: Problem, day: int) -> Problem:
    ratios = None if problem.commuting is None else problem.commuting[: day + 1]
    return replace(problem, cases=problem.cases[: day + 1], commuting=ratios)


def _rows(fit: Fit, whole: Problem, horizons: list[int], samples: int, threads: int) -> list[Any]:
    past, origin = fit._problem.cases, fit._problem.days - 1
    futures = fit.forecast(max(horizons), samples=samples, threads=threads)._cases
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
    horizons: list[int],
    samples: int,
    threads: int | None,
    progress: Progress = None,
) -> list[Any]:
    fit: Fit | None = None
    rows, count = [], _resources.thread_count(threads)
    for done, origin in enumerate(origins, 1):
        problem = _up_to(whole, origin)
        earlier = _update.still_valid(fit._problem, fit._outcome, problem) if fit else None
        fit = Fit(problem, solve(problem, earlier, count, None), ())
        rows += _rows(fit, whole, horizons, samples, count)
        if progress is not None:
            progress(done, len(origins))
    return rows


def backtest(
    cases: object,
    population: Population,
    *,
    origins: Iterable[object],
    horizons: Iterable[int] = (7, 14),
    samples: int = 500,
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
        executor: Any ``concurrent.futures`` executor. Results equal the local ones exactly.
        threads: For each fit; by default every core.
        progress: Called with the tasks done and the tasks in all.
        **options: Those of :func:`fit`, such as ``method`` and ``rng``.
    """
    whole, notes = pose(cases, population, **options)
    if whole.settings.period > 1:
        raise InputError("a backtest needs daily counts, not weekly totals")
    if notes:
        raise InputError("a backtest needs commuting on every day, as filling gaps uses later days")
    for name, values in (("origins", origins), ("horizons", horizons)):
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{name} must be a list, not {_checks.brief(values)}")
    days = sorted(
        {whole.day_number("each origin", one, WEEK - 1, whole.days - 2) for one in origins}
    )
    ahead = sorted(
        {_checks.integer("each horizon", one, 1, _branch.MAX_HORIZON) for one in horizons}
    )
    if not days or not ahead or days[0] + ahead[0] >= whole.days:
        raise InputError("no origin and horizon lead to a day within the data")
    samples = _checks.integer("samples", samples, 1, _branch.MAX_SAMPLES)
    _resources.thread_count(threads)
    roll = partial(_roll, whole=whole, horizons=ahead, samples=samples, threads=threads)
    if executor is None:
        rows = roll(days, progress=progress)
    else:
        tasks = [days[i : i + _ORIGINS_PER_TASK] for i in range(0, len(days), _ORIGINS_PER_TASK)]
        rows = [row for part in _workers.run_all(roll, tasks, executor, progress) for row in part]
    if not rows:
        raise InputError("every day that was forecast is missing from the data")
    return Backtest(pd.DataFrame(rows), whole.seed)
