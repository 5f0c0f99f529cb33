"""Pictures of the lockdown model."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from epirisk import _checks
from epirisk._errors import InputError
from epirisk.plots import _style
from epirisk.theory import Lockdown, _arrays

_MOST_BARS = 12
_COLOURS = {"none": "#DDDDDD", "strong": _style.BLUE, "complete": _style.ORANGE}
_WEAK_COLOURS = (_style.GREEN, _style.PINK, _style.SKY, _style.RED)


def plot_sizes(lockdown: Lockdown) -> Figure:
    """Draw a bar for each policy, best first. Of many weak lockdowns, only the best are shown."""
    _arrays.require_single(lockdown._shape(), "a plot")
    states = {policy: lockdown.endemic_equilibrium(policy) for policy in lockdown.policies}
    ranking = _arrays.rank({policy: state.size for policy, state in states.items()})
    hidden = [policy for policy in ranking if policy not in _COLOURS][_MOST_BARS - len(_COLOURS) :]
    shown = [policy for policy in ranking if policy not in hidden]
    central_share = 1 / (1 + np.asarray(lockdown.population_ratio).sum())
    sizes = np.array([states[policy].size for policy in shown])
    central = central_share * np.array(
        [states[policy].shares[f"I{len(lockdown.r0)}"] for policy in shown]
    )
    with _style.figure(6.4, 1.6 + 0.35 * len(shown)) as figure:
        axes = figure.subplots()
        axes.barh(shown, central, label="Central residents")
        bars = axes.barh(shown, sizes - central, left=central, label="Regional residents")
        axes.bar_label(bars, [f"{100 * size:#.3g}%" for size in sizes], padding=3)
        axes.set(
            title="Endemic size under each lockdown"
            + (f" ({len(hidden)} worse weak ones left out)" if hidden else ""),
            xlabel="Infectious share of everyone",
            xlim=(0, 1.15 * sizes.max() or 1),
        )
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def plot_best_policy(lockdown: Lockdown, ranges: Mapping[str, ArrayLike]) -> Figure:
    """Colour a grid of two parameters by the freest policy with the least endemic size."""
    _arrays.require_single(lockdown._shape(), "a plot")
    if len(ranges) != 2:
        raise InputError(
            "give the values of two parameters, as in recovery_1=..., recovery_2=..., "
            f"not of {len(ranges)}"
        )
    grids = {name: _checks.floats(name, values) for name, values in ranges.items()}
    for name, grid in grids.items():
        if grid.ndim != 1 or len(grid) < 2 or (np.diff(grid) <= 0).any():
            raise InputError(f"{name} must be two or more rising values")
    (across, x), (up, y) = grids.items()
    best = np.asarray(lockdown._with(across, x)._with(up, y[:, None]).ranking()[0])
    winners = [policy for policy in lockdown.policies if (best == policy).any()]
    weak = [policy for policy in winners if policy not in _COLOURS]
    colours = _COLOURS | {
        name: _WEAK_COLOURS[i % len(_WEAK_COLOURS)] for i, name in enumerate(weak)
    }
    with _style.figure(6.4, 4.8) as figure:
        axes = figure.subplots()
        axes.pcolormesh(
            x,
            y,
            np.argmax([best == policy for policy in winners], axis=0),
            cmap=ListedColormap([colours[policy] for policy in winners]),
            vmin=-0.5,
            vmax=len(winners) - 0.5,
            rasterized=True,
        )
        axes.set(
            title="Lockdown with the least endemic size (the freest, in a tie)",
            xlabel=_axis_label(across),
            ylabel=_axis_label(up),
            xlim=(x[0], x[-1]),
            ylim=(y[0], y[-1]),
        )
        axes.grid(visible=False)
        patches = [Patch(color=colours[policy], label=policy) for policy in winners]
        figure.legend(handles=patches, loc="outside right center")
    return figure


def _axis_label(parameter: str) -> str:
    name, area = Lockdown._place(parameter)
    words = {
        "r0": "Reproduction number",
        "treatment": "Daily rate of treatment",
        "recovery": "Daily rate of discharge",
        "visiting": "Exposure by visiting",
        "transfer": "Share of patients transferred",
        "population_ratio": "Population relative to the centre",
    }[name]
    return words if area is None else f"{words}, area {area + 1}"
