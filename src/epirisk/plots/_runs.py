"""Epidemic curves of a simulation."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from epirisk.plots import _style, _time_axes
from epirisk.plots._style import Ax


def plot_run(
    table: pd.DataFrame, names: Sequence[str], shown: Sequence[str], title: str, unit: str, ax: Ax
) -> Figure:
    """Draw some columns by day, with any bands. Colours are shared out among all the ``names``."""
    with _style.page(ax) as page:
        (axes,) = page.axes
        for name, colour in _style.chosen_states(names, shown).items():
            _time_axes.estimate(axes, table, name, colour, " " * name.startswith("_") + name)
        axes.set(title=title, ylabel=unit)
        _time_axes.finish([axes], table.index, 9)
        _style.people_axis(axes)
        page.legend_beside(axes)
    return page.figure
