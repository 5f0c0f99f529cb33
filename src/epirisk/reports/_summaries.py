"""Fits, forecasts and scenarios as facts for JSON, and in words."""

from dataclasses import asdict
from typing import Any

import numpy as np

from epirisk.forecasting import Comparison, Futures, averted, summed
from epirisk.inference import BAND, Fitted
from epirisk.observation import Reports
from epirisk.storage import FORMAT_VERSION

_SCENARIO_LINES = (
    "From {start} to {end}: means of {samples:,} paired runs",
    "Cases in the baseline: {baseline_cases}",
    "Cases averted: {cases_averted}",
    "Infections averted: {infections_averted}",
    "{caveat}",
)


def fit_summary(fitted: Fitted) -> dict[str, Any]:
    problem, table, day_name = fitted.problem, fitted.table(), fitted.problem.timeline.day_name
    latest = table.iloc[fitted.latest].drop(["observed", "provisional", "pooled"]).astype(float)
    return {
        "format_version": FORMAT_VERSION,
        "cases": problem.name or None,
        "method": problem.settings.method,
        "model": problem.model.name,
        "seed": problem.seed,
        "people": problem.structure.size,
        "scale": problem.structure.scale,
        "start": day_name(0),
        "end": day_name(problem.days - 1),
        "days": problem.days,
        "missing_days": int(table["observed"].isna().sum()),
        "provisional_days": int(table["provisional"].sum()),
        "pooled_days": int(table["pooled"].sum()),
        "observed": float(np.nansum(problem.cases)),
        "fitted": float(
            np.nansum(
                problem.reports.totals(fitted.by_series("fitted")) + 0 * problem.reports.counts
            )
        ),
        "error": fitted.error,
        "infections": float(table["infections"].sum()),
        **{
            f"infections{end}": None if np.isnan(value) else value
            for end, value in zip(BAND, fitted.estimates.infections_band.tolist(), strict=True)
        },
        "imported": fitted.imported,
        "log_likelihood": fitted.log_likelihood,
        "latest": {
            "date": day_name(fitted.latest),
            **{name: None if np.isnan(value) else value for name, value in latest.items()},
        },
        "settings": asdict(problem.settings)
        | {"period": Reports.plain(problem.cases, problem.spans).usual_span},
        "completeness": list(problem.completeness.shares),
        "interventions": list(map(str, problem.interventions)),
        "warnings": list(fitted.warnings),
    }


def weekly_steps(days: int) -> list[int]:
    """Return the days of a forecast that a summary shows: the first, the last and whole weeks."""
    return sorted({0, days - 1, *range(6, days, 7 * (1 + days // 85))})


def ending(futures: Futures) -> str:
    problem, days = futures.fitted.problem, len(futures.ended)
    if not futures.ended[-1]:
        return f"The outbreak does not end within {days:,} days in any simulated future."
    dates = [
        f"{level:.0%} by {futures.day_name(int((futures.ended < level).sum()))}"
        for level in (0.05, 0.5, 0.95)
        if futures.ended[-1] >= level
    ]
    text = f"The outbreak ends within {days:,} days in {futures.ended[-1]:.1%} of simulated futures"
    text += f" ({', '.join(dates)})" * bool(dates) + ", if no infection is imported."
    return text + " A scaled-down city ends too soon." * (problem.scale < 1)


def scenario_title(comparison: Comparison) -> str:
    return "; ".join(map(str, comparison.interventions)) or "no change"


def scenario_summary(comparison: Comparison) -> dict[str, Any]:
    name, (_, samples, days) = comparison.fitted.problem.timeline.day_name, comparison.cases.shape
    return {
        "interventions": list(map(str, comparison.interventions)),
        "start": name(comparison.first),
        "end": name(comparison.first + days - 1),
        "days": days,
        "samples": samples,
        "seed": comparison.seed,
        "baseline_cases": summed(comparison.cases[0]),
        "cases_averted": averted(comparison.cases),
        "infections_averted": averted(comparison.infections),
        "caveat": comparison.caveat,
    }


def scenario_lines(comparison: Comparison) -> list[str]:
    facts, title = scenario_summary(comparison), scenario_title(comparison)
    return [f"Scenario: {title}", *(line.format(**facts) for line in _SCENARIO_LINES)]
