"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib as mpl
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from epirisk._files import StrPath, replacing

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, GREY, INK = "#CC79A7", "#56B4E9", "#8C8C8C", "#222222"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY, INK)

DPI = 150

_SETTINGS: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a user's label stays a dollar sign.
}


class _Figure(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self, 100)


def png(drawing: Figure, dpi: int = DPI) -> bytes:
    """Return a figure as the bytes of a PNG file."""
    buffer = BytesIO()
    drawing.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


@contextmanager
def figure(width: float = 8, height: float = 4.5) -> Iterator[Figure]:
    """Yield a figure to draw on in the house style. It touches no global state of pyplot."""
    with mpl.rc_context(_SETTINGS):
        yield _Figure(figsize=(width, height), layout="constrained")


def save(drawing: Figure, path: StrPath, dpi: int = DPI) -> None:
    """Write a figure atomically, in the format that the suffix names (PNG without one)."""
    with replacing(path) as scratch:
        drawing.savefig(scratch, dpi=dpi, format=scratch.suffix[1:] or "png")


def date_axis(axes: Axes) -> None:
    """Label the horizontal axis with short dates."""
    locator = dates.AutoDateLocator(minticks=4, maxticks=14)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def people_axis(axes: Axes) -> None:
    """Start the vertical axis at 0 and group its digits."""
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
