"""A fit's summary in a few lines."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epirisk.inference._result import Fit


def describe(fit: "Fit") -> list[str]:
    summary, hidden = fit._summary(), fit._problem.hidden_states
    latest = summary["latest"]

    def estimate(name: str, form: str) -> str:
        value, low, high = (latest.get(name + suffix) for suffix in ("", "_q05", "_q95"))
        if value is None:
            return "unknown"
        return f"{value:{form}}" + ("" if low is None else f" ({low:{form}} to {high:{form}})")

    missing = f", {summary['missing_days']:,} missing" * bool(summary["missing_days"])
    likelihood = summary["log_likelihood"]
    return [
        f"{summary['model']} on {summary['people']:,} simulated people, by {summary['method']}, "
        f"seed {summary['seed']}",
        f"Days        {summary['start']} to {summary['end']}: {summary['days']:,}{missing}, "
        f"the last {summary['provisional_days']} provisional",
        f"Cases       {summary['observed']:,.0f} reported, {summary['fitted']:,.0f} fitted",
        f"Fit error   {summary['fit_error']:.1%}"
        + ("" if likelihood is None else f", log-likelihood {likelihood:,.1f}"),
        f"Infections  {summary['infections']:,.0f}, and {summary['imported']:,.0f} imported",
        f"{latest['date']:<11} beta {estimate('beta', '.3g')}, "
        f"reproduction number {estimate('rt', '.2f')}",
        "            unseen: " + ", ".join(f"{name} {estimate(name, ',.0f')}" for name in hidden),
    ]
