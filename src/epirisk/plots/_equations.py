"""Solutions of differential equations."""

from matplotlib.figure import Figure

from epirisk import _checks
from epirisk.ode._trajectory import Trajectory
from epirisk.plots import _style


def plot_trajectory(solution: Trajectory, states: list[str] | None) -> Figure:
    """Draw the states above the daily incidence."""
    model = solution.model
    shown = [_checks.choice("states", name, model.states) for name in states or model.states]
    with _style.figure(height=6) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        for state in shown:
            above.plot(solution.table[state], label=state)
        below.plot(solution.incidence["infections"], color=_style.INK, label="Infections")
        if model.observed:
            below.plot(solution.incidence["cases"], "--", color=_style.PINK, label="Cases")
        above.set(title=model.name, ylabel="People")
        below.set(xlabel="Day", ylabel="New each day")
        for axes in (above, below):
            axes.margins(x=0)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
            _style.people_axis(axes)
    return figure
