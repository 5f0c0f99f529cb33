"""Epidemic curves of a simulation."""

from matplotlib.figure import Figure

from epirisk.plots import _style
from epirisk.simulation._run import Run


def plot_run(run: Run, states: object) -> Figure:
    """Draw the median count of each state, with a 90% band when there are replicates."""
    shown = _style.chosen_states(run.model.states, states)
    replicates = len(run._initial)
    with _style.figure() as figure:
        axes = figure.subplots()
        for state, colour in shown.items():
            by_day = run.counts[state].unstack("day")
            axes.plot(by_day.columns, by_day.median(), color=colour, label=state)
            if replicates > 1:
                lower, upper = by_day.quantile([0.05, 0.95]).to_numpy()
                axes.fill_between(
                    by_day.columns, lower, upper, color=colour, alpha=0.2, linewidth=0
                )
        spread = f": median and 90% band of {replicates:,} replicates" if replicates > 1 else ""
        axes.set(title=run.model.name + spread, xlabel="Day", ylabel="People")
        axes.margins(x=0)
        _style.people_axis(axes)
        figure.legend(loc="outside right upper")
    return figure
