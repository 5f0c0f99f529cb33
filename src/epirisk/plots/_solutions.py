"""Solutions of differential equations."""

import pandas as pd
from matplotlib.figure import Figure

from epirisk.plots import _style
from epirisk.plots._style import Ax


def plot_trajectory(
    table: pd.DataFrame, incidence: pd.DataFrame, name: str, states: object, ax: Ax
) -> Figure:
    """Draw the states above the daily incidence."""
    shown = _style.chosen_states(list(table.columns), states)
    shares = table.iloc[0].max() <= 1
    with _style.page(ax, 8, 6, 2, sharex=True, height_ratios=[3, 2]) as page:
        above, below = page.axes
        for state, colour in shown.items():
            above.plot(table[state], color=colour, label=state)
        below.plot(incidence["infections"], color=_style.INK, label="Infections")
        if "cases" in incidence:
            below.plot(incidence["cases"], "--", color=_style.PINK, label="Cases")
        above.set(title=name, ylabel="Share of people" if shares else "People")
        below.set(xlabel="Day", ylabel="New each day")
        for axes in (above, below):
            axes.margins(x=0)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
            _style.people_axis(axes)
    return page.figure


def plot_wave(
    table: pd.DataFrame,
    population: "pd.Series[float]",
    length: "pd.Series[float]",
    name: str,
    ax: Ax,
) -> Figure:
    """Draw the observed cases with the waves of the effective and the census population."""
    with _style.page(ax) as page:
        (axes,) = page.axes
        if "observed" in table:
            axes.plot(table["observed"], ".", color=_style.GREY, label="Observed")
        label = f"Effective population, {population['estimate']:,.0f}"
        axes.plot(table["fitted"], color=_style.BLUE, linewidth=2, label=label)
        if "census" in table:
            label = f"Census population, {population['census']:,.0f}"
            if "observed" not in table:  # Most of this wave may lie beyond the picture.
                label += f" (lasts {length['census']:,.0f} days)"
            axes.plot(table["census"], "--", color=_style.RED, label=label)
        axes.set(title=f"{name} fitted to a wave", ylabel="New cases a day")
        if table.index.dtype.kind == "M":
            _style.date_axis(axes)
        else:
            axes.set(xlabel="Day")
        axes.margins(x=0.01)
        _style.people_axis(axes)
        page.legend(loc="lower center", ncols=3)
    return page.figure
