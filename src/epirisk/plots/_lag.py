"""Pictures of a lag scan and of a distributed-lag regression."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullLocator

from epirisk.plots import _style
from epirisk.plots._style import Ax

_SMOOTHING = {"raw": "daily", "weekly": "weekly mean", "7day": "7-day mean"}


def _band(axes: Axes, table: pd.DataFrame, column: str) -> None:
    axes.plot(table.index, table[column], color=_style.BLUE)
    axes.fill_between(
        table.index, table["lower"], table["upper"], color=_style.BLUE, alpha=0.15, linewidth=0
    )
    axes.margins(x=0)


def plot_scan(
    series: pd.DataFrame, table: pd.DataFrame, facts: Mapping[str, Any], ax: Ax
) -> Figure:
    """Draw the two series with the windows shaded, and r against lag."""
    windows, best_lag, best_r = facts["windows"], facts["best_lag"], facts["best_r"]
    dated = isinstance(series.index, pd.DatetimeIndex)
    first, last = min(pair[0] for pair in windows), max(pair[1] for pair in windows)
    start, stop = series.index.slice_locs(first, last)
    shown = series.iloc[max(start - table.index[-1], 0) : stop + 14]
    smoothing = _SMOOTHING[facts["smoothing"]]
    labels = {
        "activity": f"Activity, {smoothing}\n(÷ largest magnitude)",
        "target": f"Cases, {smoothing}"
        if facts["target"] == "level"
        else "Growth of cases\n(log, a week)",
    }
    with _style.page(ax, 8, 7, 3, height_ratios=[1, 1, 1.7]) as page:
        top, middle, bottom = page.axes
        if page.own:
            middle.sharex(top)
        for axes, name, colour in (
            (top, "activity", _style.ORANGE),
            (middle, "target", _style.INK),
        ):
            line = shown[name]
            if (line.notna() & line.shift().notna()).sum() == 0:
                line = line.dropna()  # Weekly points have no neighbours to be joined to.
            axes.plot(line.index, line, color=colour, linewidth=1.2)
            axes.set_ylabel(labels[name])
            axes.margins(x=0)
            lag = best_lag * (name == "activity")
            shift = pd.Timedelta(days=lag) if dated else lag
            for opens, closes in windows:
                axes.axvspan(
                    opens - shift, closes - shift, color=_style.SKY, alpha=0.15, linewidth=0
                )
        top.tick_params(labelbottom=False)
        top.set_title(f"Shaded: the days compared, with activity {best_lag} days earlier")
        if dated:
            _style.date_axis(middle)
        else:
            middle.set_xlabel("Day")

        level, (low, high) = f"{100 * facts['confidence']:g}%", facts["interval"]
        _band(bottom, table, "r")
        bottom.axhline(
            facts["critical_r"],
            color=_style.GREY,
            linestyle="--",
            label=f"Chance stays below ({level})",
        )
        bottom.errorbar(
            best_lag,
            best_r,
            xerr=[[best_lag - low], [high - best_lag]],
            fmt="o",
            color=_style.RED,
            capsize=4,
            clip_on=False,
            label=f"Best lag and {level} interval",
        )
        bottom.set(
            title=f"Best lag {best_lag} days ({low} to {high}): r = {best_r:.2f}, "
            f"p = {facts['p_value']:.2g}",
            xlabel="Lag (days)",
            ylabel="Correlation r",
        )
        bottom.legend()
    return page.figure


def plot_regression(
    effects: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], ratio: bool, confidence: float, ax: Ax
) -> Figure:
    """Draw a row for each exposure: its surface, and its cumulative effect."""
    rows = len(effects)
    unit = "Ratio" if ratio else "Difference"
    with _style.page(ax, 9, 3.4 * rows, 2 * rows, 2, width_ratios=[1.15, 1]) as page:
        for row, (name, (by_lag, cumulative)) in enumerate(effects.items()):
            left, right = page.axes[2 * row : 2 * row + 2]
            label = name if len(name) <= 32 else f"{name[:31]}…"
            values = cumulative.index
            surface = np.asarray(by_lag["effect"], float).reshape(len(values), -1)
            reach = np.exp(np.abs(np.log(surface)).max()) if ratio else 0
            norm = LogNorm(1 / reach, reach) if ratio else CenteredNorm()
            mesh = left.pcolormesh(
                range(surface.shape[1]), values, surface, cmap="RdBu_r", norm=norm
            )
            left.grid(False)
            left.xaxis.set_major_locator(MaxNLocator(integer=True))
            left.set(
                title="Effect of one day, against the median", xlabel="Lag (days)", ylabel=label
            )
            ratios = (
                [float(f"{tick:.3g}") for tick in reach ** np.linspace(-0.9, 0.9, 5)]
                if ratio
                else None
            )
            bar = page.figure.colorbar(mesh, ax=left, label=unit, ticks=ratios or MaxNLocator(6))
            bar.ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            bar.ax.yaxis.set_minor_locator(NullLocator())
            _band(right, cumulative, "effect")
            if ratio and cumulative["upper"].max() > 20 * cumulative["lower"].min():
                right.set_yscale("log")
                right.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            right.axhline(int(ratio), color=_style.GREY, linewidth=1)
            right.set(
                title=f"Over all lags, with {100 * confidence:g}% interval",
                xlabel=label,
                ylabel=unit,
            )
    return page.figure
