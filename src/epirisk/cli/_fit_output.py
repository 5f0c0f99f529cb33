"""What commands print of a fit, and the files in its folder."""

from typing import TYPE_CHECKING, Any

from epirisk.cli._output import columns

if TYPE_CHECKING:
    from epirisk.inference import Fitted

FIT_FILES = (
    "fit.npz",
    "fit.csv",
    "fit_by_region.csv",
    "nowcast.csv",
    "summary.json",
    "fit.png",
    "report.html",
)
FORECAST_FILES = (
    *("forecast.csv", "forecast_by_region.csv", "forecast_hub.csv"),
    *("forecast.png", "forecast.html"),
)
SCENARIO_FILES = ("scenario.csv", "scenario.png", "scenario.html")
TRUTH_FILE = "simulated.csv"
_MOST_REGIONS = 12


def _estimate(row: Any, name: str, form: str) -> str:
    value, low, high = (row.get(name + suffix) for suffix in ("", "_q05", "_q95"))
    if value is None or value != value:
        return "unknown"
    return f"{value:{form}}" + ("" if low is None else f" ({low:{form}} to {high:{form}})")


def _regions(fit: "Fitted") -> list[str]:
    """Return each region's estimates on the latest settled day, if each was fitted."""
    count = len(fit.problem.structure.regions)
    if not fit.problem.regional or count > _MOST_REGIONS:
        return []
    table = fit.latest_by_region()
    rows = [
        [str(name), _estimate(row, "beta", ".3g"), _estimate(row, "rt", ".2f")]
        for name, row in table.iterrows()
    ]
    return [" " * 12 + line for line in columns([["", "beta", "reproduction number"], *rows])]


def describe(fit: "Fitted", summary: dict[str, Any]) -> list[str]:
    """Return a fit's summary in a few lines."""
    problem = fit.problem
    latest, likelihood = summary["latest"], summary["log_likelihood"]
    missing = f"{summary['missing_days']:,} missing, " * bool(summary["missing_days"])
    missing += f"{summary['pooled_days']:,} pooled, " * bool(summary["pooled_days"])
    states = (f"{name} {_estimate(latest, name, ',.0f')}" for name in problem.infected_states)
    lines = [
        f"{summary['model']} on {summary['people']:,} simulated people, by {summary['method']}, "
        f"seed {summary['seed']}",
        f"Days        {summary['days']:,}, from {summary['start']} to {summary['end']} "
        f"({missing}the last {summary['provisional_days']} provisional)",
        f"Cases       {summary['observed']:,.0f} reported, {summary['fitted']:,.0f} fitted",
        f"Fit error   {summary['error']:.1%}"
        + ("" if likelihood is None else f", log-likelihood {likelihood:,.1f}"),
        f"Infections  {_estimate(summary, 'infections', ',.0f')}, "
        f"and {summary['imported']:,.0f} imported",
        f"{latest['date']:<11} beta {_estimate(latest, 'beta', '.3g')}, "
        f"reproduction number {_estimate(latest, 'rt', '.2f')}",
        f"            unseen: {', '.join(states)}",
        *_regions(fit),
    ]
    lines.append("Ranges are 90% bands." if fit.estimates.banded else "This method gives no bands.")
    if problem.settings.comparison == "paper":
        lines.append("As in the paper, fitted cases are the people in H, and nothing is scaled up.")
    return lines
