"""A model's states and flows."""

import textwrap
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from numpy.typing import NDArray

from epirisk.plots import _style
from epirisk.plots._style import Ax

Arrow = tuple[str, str, str, bool]  # Source, target, label, and whether it is an infection.
_ROW, _MARGIN = 0.75, np.array([0.45, 0.3])  # The distance between columns is 1.


def _places(states: Sequence[str], arrows: Sequence[Arrow]) -> dict[str, tuple[int, float]]:
    """Put each state as far right as the longest way to it, leaving out flows that lead back."""
    import networkx as nx

    whole: nx.DiGraph[str] = nx.DiGraph()
    whole.add_nodes_from(states)
    whole.add_edges_from(arrow[:2] for arrow in arrows)
    order = list(nx.dfs_postorder_nodes(whole))[::-1]
    onward = nx.DiGraph(whole)
    onward.remove_edges_from([(a, b) for a, b in whole.edges if order.index(a) > order.index(b)])
    places: dict[str, tuple[int, float]] = {}
    for column, members in enumerate(nx.topological_generations(onward)):
        heights = {
            one: np.mean([places[other][1] for other in onward.pred[one]] or [0]) for one in members
        }
        for row, one in enumerate(
            sorted(members, key=lambda one: (-heights[one], states.index(one)))
        ):
            places[one] = column, _ROW * ((len(members) - 1) / 2 - row)
    return places


def plot_diagram(
    states: Sequence[str], infectious: Collection[str], arrows: Sequence[Arrow], name: str, ax: Ax
) -> Figure:
    places = {state: np.array(place) for state, place in _places(states, arrows).items()}
    names = {state: textwrap.fill(state, 12) for state in states}
    pairs, bends = {arrow[:2] for arrow in arrows}, []
    middles: list[NDArray[np.float64]] = []
    for source, target, _, _ in arrows:
        start, end = places[source], places[target]
        others = np.array(
            [one for state, one in places.items() if state not in (source, target)] + middles
        ).reshape(-1, 2)
        # Take the least bend that keeps clear of the states and of the earlier labels.
        along, normal = np.linspace(0.15, 0.85, 15)[:, None], (end - start)[::-1] * [1, -1]
        for bend in (0, 0.2, -0.2, 0.35, -0.35, 0.5, -0.5, 0.7)[(target, source) in pairs :]:
            curve = start + along * (end - start) + 2 * along * (1 - along) * bend * normal
            apart = np.linalg.norm(curve[:, None] - others, axis=2)
            if (apart[:, : len(states) - 2] > 0.3).all() and (apart[7] > 0.22).all():
                break
        bends.append(bend)
        middles.append(curve[7])
    points = np.array([*places.values(), *middles])
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    inches = 1.35 + 0.07 * max(min(len(state), 12) for state in states)
    width, height = (high - low) * inches

    with _style.page(ax, max(width, 5.5), height + 0.4) as page:
        (axes,) = page.axes
        boxes = {}
        for state, (x, y) in places.items():
            box = {
                "boxstyle": "round,pad=0.55",
                "edgecolor": _style.INK,
                "facecolor": "#F7D9C4" if state in infectious else "white",
            }
            boxes[state] = axes.text(
                x, y, names[state], ha="center", va="center", bbox=box, zorder=3
            ).get_bbox_patch()
        for (source, target, label, infects), bend, middle in zip(
            arrows, bends, middles, strict=True
        ):
            colour = _style.RED if infects else _style.INK
            axes.add_patch(
                FancyArrowPatch(
                    tuple(places[source]),
                    tuple(places[target]),
                    patchA=boxes[source],
                    patchB=boxes[target],
                    connectionstyle=f"arc3,rad={bend}",
                    arrowstyle="-|>",
                    mutation_scale=13,
                    color=colour,
                    zorder=4,
                )
            )
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(
                middle[0],
                middle[1],
                label,
                ha="center",
                va="center",
                fontsize=8,
                color=colour,
                bbox=backing,
                zorder=5,
            )
        axes.set(
            title=f"{name}: rates a day, and infections in colour",
            xlim=(low[0], high[0]),
            ylim=(low[1], high[1]),
            aspect="equal",
            anchor="NW",
        )
        axes.set_axis_off()
    return page.figure
