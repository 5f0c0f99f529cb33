"""The figures of a posterior's parameters."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epirisk._checks import Floats
from epirisk.plots import _style
from epirisk.plots._style import Ax

_BINS, _MOST_POINTS = 40, 1500


def _short(name: object) -> str:
    return "\n".join(textwrap.wrap(str(name), 22, max_lines=2, placeholder="…"))


def _edges(low: float, high: float, bins: int = _BINS) -> Floats:
    return np.linspace(low, max(high, low + 1e-9 * abs(low) + 1e-300), bins + 1)


def plot_priors(
    draws: pd.DataFrame, priors: Mapping[str, tuple[Floats, Floats]], model: str, ax: Ax
) -> Figure:
    """Each prior is some values, and the probability up to each."""
    columns = min(len(priors), 3 if len(priors) < 10 else 5)
    rows = -(-len(priors) // columns)
    with _style.page(ax, max(2.6 * columns + 1, 5), 1.1 + 2 * rows, len(priors), columns) as page:
        page.title(f"{model}: prior and posterior\nEach is scaled to its own peak", 12)
        for axes, (name, (values, reached)) in zip(page.axes, priors.items(), strict=True):
            low, high = draws[name].quantile([0.001, 0.999])
            ends = np.interp([0.005, 0.995], reached, values)
            # A posterior far narrower than its prior still gets a tenth of the width.
            room = 4.5 * (high - low)
            edges = _edges(
                min(low, max(ends[0], low - room)), max(high, min(ends[1], high + room)), 3 * _BINS
            )
            prior = np.diff(np.interp(edges, values, reached))
            axes.stairs(
                prior / (prior.max() or 1),
                edges,
                color=_style.GREY,
                alpha=0.35,
                fill=True,
                label="Prior",
            )
            counts, edges = np.histogram(draws[name], _edges(low, high, _BINS // 2))
            axes.stairs(
                counts / (counts.max() or 1),
                edges,
                color=_style.BLUE,
                alpha=0.75,
                fill=True,
                label="Posterior",
            )
            axes.set(title=_short(name), yticks=[])
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.spines["left"].set_visible(False)
        page.legend(*page.axes[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return page.figure


def plot_pairs(draws: pd.DataFrame, model: str, ax: Ax) -> Figure:
    """The axes run along the rows of a square, of which the upper triangle is left empty."""
    size = draws.shape[1]
    some, side = draws.iloc[:: -(-len(draws) // _MOST_POINTS)], max(1.5 * size + 1, 4.5)
    with _style.page(ax, side, side, size**2, size, sharex="col") as page:
        page.title(f"{model}: pairs of parameters", 12)
        for place, axes in enumerate(page.axes):
            row, column = divmod(place, size)
            across, up = some.iloc[:, column], some.iloc[:, row]
            if column > row:
                axes.set_axis_off()
                continue
            if column == row:
                axes.hist(
                    across,
                    _edges(across.min(), across.max(), 25).tolist(),
                    color=_style.BLUE,
                    alpha=0.75,
                )
                axes.set_yticks([])
            else:
                axes.plot(
                    across, up, ".", color=_style.BLUE, alpha=0.2, markersize=3, markeredgewidth=0
                )
                axes.yaxis.set_major_locator(MaxNLocator(3))
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.tick_params(labelsize=8, labelleft=column == 0)
            axes.set_xlabel(_short(across.name) * (row == size - 1), fontsize=9)
            axes.set_ylabel(_short(up.name) * (column == 0 < row), fontsize=9)
    return page.figure
