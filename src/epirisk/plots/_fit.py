"""The figure of a fit."""

from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epirisk.inference._result import Fit
from epirisk.inference._tables import BAND_SUFFIXES
from epirisk.plots import _style, _timeline

_SEIRAH_NAMES = {"E": "Exposed", "A": "Asymptomatic", "I": "Symptomatic"}
_MOST_REGIONS = 6
# Looking for a free place for each title is a quarter of the drawing time. With no "1e-5" above an
# axis, nothing can be in their way.
_FIXED_TITLES: dict[Any, Any] = {
    "axes.titley": 1.0,
    "axes.formatter.limits": (-20, 20),
    "axes.formatter.useoffset": False,
}


def _clip_spikes(axes: Axes, table: pd.DataFrame, column: str) -> None:
    """Keep a few wild early days from flattening the rest."""
    values = table.get(column + BAND_SUFFIXES[1], table[column])
    top = min(1.15 * float(values.max()), 1.7 * float(values.quantile(0.93)))
    axes.set_ylim(0, top if top > 0 else None)


def _beta(axes: Axes, fit: Fit) -> None:
    table, regions = fit.table, fit.population._region_names
    shown = table
    if fit._problem.regional and len(regions) <= _MOST_REGIONS:
        for region, colour in zip(regions, _style.PALETTE, strict=False):
            own = pd.DataFrame(fit.table_by_region.xs(region, level="region"))
            # Matplotlib leaves out of a legend any label that starts with an underscore.
            _timeline.estimate(axes, own, "beta", colour, " " * region.startswith("_") + region)
        shown = fit.table_by_region
    elif fit.method == "filter":
        _timeline.estimate(axes, table, "beta", _style.RED, "Mean and 90% band")
    else:
        axes.plot(table["beta"], color=_style.RED, alpha=0.35, linewidth=0.8, label="Daily")
        smooth = table["beta"].rolling(7, center=True, min_periods=1).mean()
        axes.plot(smooth, color=_style.RED, linewidth=1.5, label="7-day mean")
    axes.set(title="Transmission β", ylabel="Per contact per day")
    _clip_spikes(axes, shown, "beta")


def _title(fit: Fit) -> str:
    scale = fit.population._people_scale
    people = f"{fit.population.size:,} simulated people" + f" (scale {scale:g})" * (scale != 1)
    span = " to ".join(fit._problem.day_name(day) for day in (0, fit._problem.days - 1))
    return f"{fit.model.name} on {people}, {span}"


def plot_fit(fit: Fit, truth: pd.DataFrame | None = None, title: str | None = None) -> Figure:
    """Draw a fit, and for simulated data the ``truth``, with columns for beta and the states."""
    table, problem = fit.table, fit._problem
    hidden = problem.infected_states
    names = _SEIRAH_NAMES if fit.model.name == "SEIRAH" else {}
    with _style.figure(9, 8.6) as figure, rc_context(_FIXED_TITLES):
        cases, beta, rt, unseen = figure.subplots(4, sharex=True, height_ratios=(5, 4, 3, 5))
        figure.suptitle(title or _title(fit), x=0.012, ha="left", fontsize=13)
        weekly = problem.settings.period > 1
        _timeline.dots(cases, table["observed"], "Weekly total / 7" if weekly else "Reported")
        _timeline.estimate(cases, table, "fitted", _style.BLUE, f"Fitted (error {fit.error:.1%})")
        paper = problem.settings.comparison == "paper"
        cases.set(
            title="Cases against those isolated" if paper else "Cases",
            ylabel="People" + " a day" * (not paper),
        )

        _beta(beta, fit)
        _timeline.estimate(rt, table, "rt", _style.INK, None)
        rt.axhline(1, color=_style.GREY, linewidth=1, linestyle=":")
        rt.set(title="Reproduction number")
        _clip_spikes(rt, table.fillna(1), "rt")
        for state, colour in _style.chosen_states(fit.model.states, hidden).items():
            _timeline.estimate(unseen, table, state, colour, names.get(state, state))
        what = "Unseen infections" if problem.infected_are_unseen else "People infected"
        unseen.set(title=what, ylabel="People")

        if truth is not None:
            for axes, columns in ((beta, ["beta"]), (unseen, hidden)):
                lines = axes.plot(truth[columns], "--", color=_style.INK, linewidth=1)
                lines[0].set_label("Truth")
        provisional = table.index[table["provisional"]]
        for axes in (cases, beta, rt, unseen):
            if len(provisional):
                label = "Provisional" if axes is cases else None
                axes.axvspan(
                    provisional[0], provisional[-1], color="#EDEDED", zorder=0, label=label
                )
            if axes is not rt:
                _timeline.legend_above(axes)
        _style.people_axis(cases)
        _style.people_axis(unseen)
        _timeline.finish_time_axis(unseen, table.index)
        figure.align_ylabels()
    return figure
