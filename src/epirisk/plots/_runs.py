"""Epidemic curves of a simulation."""

import pandas as pd
from matplotlib.figure import Figure

from epirisk.plots import _style
from epirisk.plots._style import Ax


def plot_run(counts: pd.DataFrame, name: str, states: object, ax: Ax) -> Figure:
    """Draw the median count of each state, with a 90% band when there are replicates."""
    shown = _style.chosen_states(list(counts.columns), states)
    replicates = len(counts.index.unique("replicate"))
    with _style.page(ax) as page:
        (axes,) = page.axes
        for state, colour in shown.items():
            by_day = counts[state].unstack("day")
            axes.plot(by_day.columns, by_day.median(), color=colour, label=state)
            if replicates > 1:
                lower, upper = by_day.quantile([0.05, 0.95]).to_numpy()
                axes.fill_between(
                    by_day.columns, lower, upper, color=colour, alpha=0.2, linewidth=0
                )
        spread = f": median and 90% band of {replicates:,} replicates" if replicates > 1 else ""
        axes.set(title=name + spread, xlabel="Day", ylabel="People")
        axes.margins(x=0)
        _style.people_axis(axes)
        page.legend(loc="right upper")
    return page.figure
