"""Forecasts from past dates, scored against what was then reported."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epirisk import _checks, _resources, _workers
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk._workers import Progress
from epirisk.forecasting import _scores
from epirisk.forecasting._ensemble import MAX_HORIZON, Sampling
from epirisk.forecasting._forecast import forecast_futures
from epirisk.inference import Fitted, Problem, commuting_by_day, fill_commuting, solve, still_valid
from epirisk.observation import WEEK

# Each task fits from the first day once, then only adds days.
_ORIGINS_PER_TASK = 10


def _up_to(problem: Problem, commuting: Floats | None, day: int) -> Problem:
    """Return the problem as it stood on a day. Gaps in ``commuting`` are filled from no later."""
    ratios = None if commuting is None else fill_commuting(commuting[: day + 1])[0]
    days = slice(day + 1)
    return replace(
        problem,
        cases=problem.cases[days],
        spans=problem.spans[days],
        commuting=ratios,
        streams=tuple(one.before(day + 1) for one in problem.streams),
        completeness=problem.completeness.aged(problem.days - 1 - day),
        imported_cases=None if problem.imported_cases is None else problem.imported_cases[days],
    )


def _rows(fit: Fitted, whole: Problem, horizons: list[int], sampling: Sampling) -> list[Any]:
    past, origin = fit.problem.reports.counts, fit.problem.days - 1
    reports = whole.reports
    futures = forecast_futures(fit, max(horizons), sampling, None).cases
    regions = whole.structure.regions if whole.regional else ("all",)
    rows = []
    for horizon in horizons:
        for series, region in enumerate(regions):
            day = origin + horizon
            # A count is scored if it is complete and all its days came after the origin.
            if (
                day >= whole.days - whole.completeness.days
                or reports.complete[day, series] != 1
                or np.isnan(observed := reports.counts[day, series])
            ):
                continue
            if (span := reports.spans[day, series]) > horizon:
                continue
            totals = futures[:, horizon - span : horizon, series].sum(axis=1)
            ours = np.quantile(totals, _scores.LEVELS)
            baseline = _scores.last_week_repeats(past[:, series], horizon)
            low, median, high = np.interp([0.05, 0.5, 0.95], _scores.LEVELS, ours)
            rows.append(
                {
                    "origin": whole.timeline.index(origin, 1)[0],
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
    sampling: Sampling,
    threads: int | None,
    progress: Progress = None,
) -> tuple[list[Any], tuple[str, ...]]:
    """Return the rows of some origins, and the doubts about the fit up to the last."""
    fit: Fitted | None = None
    rows, report = [], _workers.reporter(progress)
    sampling = sampling._replace(threads=_resources.thread_count(threads))  # Those of this worker.
    for done, origin in enumerate(origins, 1):
        problem = _up_to(whole, commuting, origin)
        earlier = still_valid(fit.problem, fit.estimates, problem) if fit else None
        fit = Fitted(problem, solve(problem, earlier, sampling.threads))
        rows += _rows(fit, whole, horizons, sampling)
        report(done, len(origins))
    return rows, fit.warnings if fit else ()


def roll_forecasts(
    whole: Problem,
    commuting: object,
    origins: object,
    horizons: object,
    sampling: Sampling,
    threads: int | None,
    executor: Executor | None,
    progress: Progress,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the scored forecasts, and the doubts about the fit up to the last origin."""
    dates = whole.timeline.index(0, whole.days)
    ratios = None if commuting is None else commuting_by_day(commuting, dates)
    last = whole.days - 2
    days = sorted(
        {
            whole.timeline.day_number("each origin", one, WEEK - 1, last)
            for one in _checks.several(origins)
        }
    )
    ahead = sorted(
        {_checks.integer("each horizon", one, 1, MAX_HORIZON) for one in _checks.several(horizons)}
    )
    if not days or not ahead or days[0] + ahead[0] >= whole.days:
        raise InputError("no origin and horizon lead to a day within the data")
    roll = partial(
        _roll, whole=whole, commuting=ratios, horizons=ahead, sampling=sampling, threads=threads
    )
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
    return table, parts[-1][1]
