"""The figure of a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epirisk.plots import _style, _time_axes
from epirisk.plots._style import Ax

_MOST_REGIONS, _FIRST_DAYS = 6, 14
_LINE = 90  # The characters of a legend that fit beside a title.
# Looking for a free place for each title is a quarter of the drawing time. With no "1e-5" above an
# axis, nothing can be in their way.
_FIXED_TITLES: dict[Any, Any] = {
    "axes.titley": 1.0,
    "axes.formatter.limits": (-20, 20),
    "axes.formatter.useoffset": False,
}


def _clip_spikes(axes: Axes, table: pd.DataFrame, column: str) -> None:
    """Keep wild first days and wide bands from flattening the rest, and mark what is cut off."""
    central = table[column].groupby(level=0).max()
    upper = table.get(column + "_q95", table[column]).groupby(level=0).max()
    settled = float(central.iloc[min(_FIRST_DAYS, len(central) // 4) :].max())
    top = max(min(1.15 * float(upper.max()), 1.7 * float(upper.quantile(0.93))), 1.15 * settled)
    axes.set_ylim(0, top if top > 0 else None)
    if not (over := upper > top).any():
        return
    peaks = upper[over].groupby((~over).cumsum()).idxmax()
    axes.plot(
        peaks.to_numpy(), [top] * len(peaks), "^", color=_style.INK, markersize=4, clip_on=False
    )
    day: Any = upper.idxmax()
    text = f"{central[day]:.3g}" + f", band to {upper[day]:.3g}" * bool(upper[day] > central[day])
    side = 1 if upper.argmax() < 0.7 * len(upper) else -1
    axes.annotate(
        text,
        (day, top),
        (7 * side, -2),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="top",
        fontsize=8,
    )


def _beta(axes: Axes, table: pd.DataFrame, by_region: pd.DataFrame | None) -> None:
    shown = table
    if by_region is not None and len(regions := by_region.index.unique("region")) <= _MOST_REGIONS:
        for region, colour in zip(regions, _style.PALETTE, strict=False):
            own = pd.DataFrame(by_region.xs(region, level="region"))
            # Matplotlib leaves out of a legend any label that starts with an underscore.
            _time_axes.estimate(axes, own, "beta", colour, " " * region.startswith("_") + region)
        shown = by_region
    elif "beta_q05" in table:
        _time_axes.estimate(axes, table, "beta", _style.RED, "With its 90% band")
    else:
        axes.plot(table["beta"], color=_style.RED, alpha=0.35, linewidth=0.8, label="Daily")
        smooth = table["beta"].rolling(7, center=True, min_periods=1).mean()
        axes.plot(smooth, color=_style.RED, linewidth=1.5, label="7-day mean")
    axes.set(title="Transmission β", ylabel="Per contact per day")
    _clip_spikes(axes, shown, "beta")


def plot_fit(
    table: pd.DataFrame,
    by_region: pd.DataFrame | None,
    truth: pd.DataFrame | None,
    states: Sequence[str],
    infected: Mapping[str, str],
    words: Mapping[str, str],
    ax: Ax,
) -> Figure:
    """``infected`` gives the label of each state to draw, and ``words`` the other texts."""
    hidden, layout = list(infected), {"sharex": True, "height_ratios": (5, 4, 3, 5)}
    with rc_context(_FIXED_TITLES), _style.page(ax, 9, 8.6, 4, 1, **layout) as page:
        cases, beta, rt, unseen = page.axes
        page.title(words["title"], 13)
        _time_axes.dots(cases, table["observed"], words["observed"])
        _time_axes.estimate(cases, table, "fitted", _style.BLUE, words["fitted"])
        cases.set(title=words["cases"], ylabel=words["unit"])
        _beta(beta, table, by_region)
        _time_axes.estimate(rt, table, "rt", _style.INK, None)
        rt.axhline(1, color=_style.GREY, linewidth=1, linestyle=":")
        rt.set(title="Reproduction number")
        _clip_spikes(rt, table.fillna(1), "rt")
        for state, colour in _style.chosen_states(states, hidden).items():
            _time_axes.estimate(unseen, table, state, colour, infected[state])
        unseen.set(title=words["infected"], ylabel="People")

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
                crowded = sum(len(one) + 6 for one in axes.get_legend_handles_labels()[1]) > _LINE
                page.legend_beside(axes, 10) if crowded else _time_axes.legend_above(axes)
        _style.people_axis(cases)
        _style.people_axis(unseen)
        _time_axes.finish(page.axes, table.index)
        page.figure.align_ylabels(page.axes)
    return page.figure
