"""Pictures of the community model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epirisk.plots import _style
from epirisk.theory import Community, _arrays

_GRID = np.linspace(0, 1, 201)


def _plane(figure: Figure, community: Community, title: str) -> Axes:
    """Return axes of time in public against the active share."""
    coefficients = {"social": community.social, "private": community.private}
    _arrays.require_single(_arrays.common_shape(coefficients), "a plot")
    axes = figure.subplots()
    axes.set(
        title=f"{title} (s = {community.social:.3g}, p = {community.private:.3g})",
        xlabel="Share of time in public, α",
        ylabel="Active share of people, q",
        xlim=(0, 1),
        ylim=(0, 1),
    )
    axes.grid(visible=False)
    return axes


def _overlay(figure: Figure, axes: Axes, community: Community) -> None:
    """Add the best time for each active share, the minimum, and the community's own place."""
    shares = np.linspace(float(community.critical_active_share), 1, 200)
    best = community.best_social_time(shares)
    axes.plot(best, shares, color=_style.RED, label="Best α for each q")
    marks = {"linestyle": "", "clip_on": False, "zorder": 3, "markeredgecolor": _style.INK}
    time, share, risk = community.minimum
    label = f"Least risk, {risk:.3g}"
    axes.plot(time, share, "*", color=_style.RED, markersize=14, label=label)[0].set(**marks)
    if community.social_time is not None and community.active_share is not None:
        times, actives = np.broadcast_arrays(community.social_time, community.active_share)
        label = "The communities" if times.size > 1 else "This community"
        axes.plot(times.ravel(), actives.ravel(), "o", color="white", label=label)[0].set(**marks)
    axes.set_title(axes.get_title("left"), pad=12)
    figure.legend(loc="outside lower center", ncols=3)


def plot_risk(community: Community) -> Figure:
    """Draw contours of the risk over time in public and the active share."""
    with _style.figure(6.4, 5.4) as figure:
        axes = _plane(figure, community, "Risk of infection")
        risk = community.risk(social_time=_GRID, active_share=_GRID[:, None])
        filled = axes.contourf(_GRID, _GRID, risk, levels=20, cmap="Blues")
        figure.colorbar(filled, label="New cases per head, E/N")
        _overlay(figure, axes, community)
    return figure


def plot_types(community: Community) -> Figure:
    """Draw the three types of community."""
    with _style.figure(5.8, 5.4) as figure:
        axes = _plane(figure, community, "Types of community")
        time = float(community.critical_social_time)
        share = float(community.critical_active_share)
        for name, left, right, bottom, top, colour in (
            ("Type I", 0, 1, 0, share, _style.GREEN),
            ("Type II", 0, time, share, 1, _style.SKY),
            ("Type III", time, 1, share, 1, _style.ORANGE),
        ):
            area = axes.fill_between([left, right], bottom, top, color=colour, alpha=0.3, lw=0)
            if right - left > 0.13 and top - bottom > 0.05:
                height = bottom + 0.75 * (top - bottom)
                axes.text((left + right) / 2, height, name, ha="center", va="center", size=12)
            else:
                area.set_label(name)  # A sliver has no room for its name; the legend takes it.
        _overlay(figure, axes, community)
    return figure


def plot_critical_values() -> Figure:
    """Draw both critical values over both coefficients."""
    coefficient = np.linspace(0.001, 1, 200)
    sweep = Community(social=coefficient, private=coefficient[:, None])
    with _style.figure(9, 4.2) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, title, values in zip(
            panels,
            ("Critical time in public", "Critical active share"),
            (sweep.critical_social_time, sweep.critical_active_share),
            strict=True,
        ):
            levels = np.linspace(0, 1, 11)
            filled = axes.contourf(coefficient, coefficient, values, levels=levels, cmap="Blues")
            axes.set(title=title, xlabel="Coefficient in public, s", xlim=(0, 1), ylim=(0, 1))
            axes.grid(visible=False)
        panels[0].set_ylabel("Coefficient at home, p")
        figure.colorbar(filled, ax=panels, label="Critical value")
    return figure
