"""Infections under each shopping policy."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from epirisk import _checks
from epirisk.plots import _style
from epirisk.theory import Shopping, _arrays


def plot_infections(shopping: Shopping, beta: float | None) -> Figure:
    """Draw expected infections against β, on a log axis that holds every crossing."""
    _arrays.require_single(shopping._shape(), "a plot")
    marked = 0 if beta is None else _checks.number("beta", beta, 0, 1)
    crossings = [
        (crossing, float(shopping.infections(first, beta=crossing)))
        for first, second in combinations(shopping.policies, 2)
        for crossing in shopping.critical_betas(first, second)
    ]
    shown = [0.05 / max(float(shopping.customers), 1), marked or 1, *(at for at, _ in crossings)]
    betas = np.geomspace(max(min(shown) / 2, 1e-300), 1, 400)
    shops = len(shopping.market_shares)
    labels = ("All open", f"{shopping.open_shops} of {shops} open", "All deliver")
    with _style.figure(6.4, 4.2) as figure:
        axes = figure.subplots()
        for policy, label, line in zip(shopping.policies, labels, ("-", "--", "-"), strict=True):
            axes.plot(betas, shopping.infections(policy, beta=betas), line, label=label)
        if crossings:
            x, y = np.transpose(crossings)
            axes.plot(x, y, "o", color=_style.INK, markersize=5, label="Critical β")
        if marked:
            axes.axvline(marked, color=_style.GREY, linestyle=":", label=f"β = {marked:.3g}")
        axes.set(
            title=f"{shopping.customers:,.10g} customers and {shops} shops",
            xlabel="Chance of infection between keeper and customer, β",
            ylabel="Expected infections",
            xscale="log",
            xlim=(betas[0], 1),
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        _style.people_axis(axes)
        axes.legend()
    return figure
