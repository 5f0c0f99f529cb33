"""The final size of an epidemic against the capacity for isolation."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epirisk import _checks
from epirisk.plots import _style
from epirisk.theory import Isolation, _arrays


def plot_final_size(isolation: Isolation, capacity: float | None) -> Figure:
    """Draw the branch on which places run out and the one on which they last, apart."""
    _arrays.require_single(isolation._shape(), "a plot")
    marked = 0 if capacity is None else _checks.number("capacity", capacity, 0, 1)
    critical = float(isolation.critical_capacity)
    widest = min(max(1.6 * critical, 1.1 * marked) or 0.1, 1)
    least = float(isolation.final_size(1))
    top = least + float(isolation.jump_size)
    # The curve is steepest just below the critical capacity, so the points crowd there.
    short = critical * (1 - np.linspace(1, 0, 200, endpoint=False) ** 2)
    sizes = np.append(isolation.final_size(short), top)
    with _style.figure(6.4, 4.2) as figure:
        axes = figure.subplots()
        axes.plot([*short, critical], sizes, color=_style.RED, label="Places run out")
        axes.plot([critical, widest], [least, least], color=_style.BLUE, label="Places last")
        label = f"Critical capacity, {100 * critical:.3g}%"
        axes.axvline(critical, color=_style.GREY, linestyle=":", label=label, zorder=1)
        if isolation.jumps:
            axes.plot(critical, top, "o", color=_style.RED, markerfacecolor="white")
        axes.plot(critical, least, "o", color=_style.BLUE)
        if capacity is not None:
            size = isolation.final_size(marked)
            axes.plot(marked, size, "D", color=_style.INK, label="This capacity")
        axes.set(
            title=f"Final size (β = {isolation.beta:.3g}, γ = {isolation.gamma:.3g}, "
            f"σ₀ = {isolation.isolation_rate:.3g}, S₀ = {isolation.susceptible:.6g})",
            xlabel="Capacity for isolation, as a share of people",
            ylabel="Share ever infected",
            xlim=(0, widest),
            ylim=(0, 1.08 * sizes.max() or 1),
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        axes.legend()
    return figure
