"""Solutions of differential equations."""

from matplotlib.figure import Figure

from epirisk.ode._trajectory import Trajectory
from epirisk.ode._wave_result import WaveFit
from epirisk.plots import _style


def plot_trajectory(solution: Trajectory, states: object) -> Figure:
    """Draw the states above the daily incidence."""
    model = solution.model
    shown = _style.chosen_states(model.states, states)
    shares = solution.table.iloc[0].max() <= 1
    with _style.figure(height=6) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        for state, colour in shown.items():
            above.plot(solution.table[state], color=colour, label=state)
        below.plot(solution.incidence["infections"], color=_style.INK, label="Infections")
        if model.observed:
            below.plot(solution.incidence["cases"], "--", color=_style.PINK, label="Cases")
        above.set(title=model.name, ylabel="Share of people" if shares else "People")
        below.set(xlabel="Day", ylabel="New each day")
        for axes in (above, below):
            axes.margins(x=0)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
            _style.people_axis(axes)
    return figure


def plot_wave(fit: WaveFit) -> Figure:
    """Draw the observed cases with the waves of the effective and the census population."""
    table, population = fit.table, fit.estimates.loc["population"]
    with _style.figure() as figure:
        axes = figure.subplots()
        if "observed" in table:
            axes.plot(table["observed"], ".", color=_style.GREY, label="Observed")
        label = f"Effective population, {population['estimate']:,.0f}"
        axes.plot(table["fitted"], color=_style.BLUE, linewidth=2, label=label)
        if "census" in table:
            label = f"Census population, {population['census']:,.0f}"
            if "observed" not in table:  # Most of this wave may lie beyond the picture.
                label += f" (lasts {fit.summary['length']['census']:,.0f} days)"
            axes.plot(table["census"], "--", color=_style.RED, label=label)
        axes.set(title=f"{fit.model.name} fitted to a wave", ylabel="New cases a day")
        if table.index.dtype.kind == "M":
            _style.date_axis(axes)
        else:
            axes.set(xlabel="Day")
        axes.margins(x=0.01)
        _style.people_axis(axes)
        figure.legend(loc="outside lower center", ncols=3)
    return figure
