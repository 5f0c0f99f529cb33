"""Infections under each shopping policy."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from epirisk._checks import Floats
from epirisk.plots import _style
from epirisk.plots._style import Ax


def plot_infections(
    betas: Floats,
    curves: Mapping[str, ArrayLike],
    crossings: Sequence[tuple[float, float]],
    marked: float,
    title: str,
    ax: Ax,
) -> Figure:
    """Draw three policies' expected infections against β, on a log axis."""
    with _style.page(ax, 6.4, 4.2) as page:
        (axes,) = page.axes
        for (label, curve), line in zip(curves.items(), ("-", "--", "-"), strict=True):
            axes.plot(betas, curve, line, label=label)
        if crossings:
            x, y = np.transpose(crossings)
            axes.plot(x, y, "o", color=_style.INK, markersize=5, label="Critical β")
        if marked:
            axes.axvline(marked, color=_style.GREY, linestyle=":", label=f"β = {marked:.3g}")
        axes.set(
            title=title,
            xlabel="Chance of infection between keeper and customer, β",
            ylabel="Expected infections",
            xscale="log",
            xlim=(betas[0], 1),
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        _style.people_axis(axes)
        axes.legend()
    return page.figure
