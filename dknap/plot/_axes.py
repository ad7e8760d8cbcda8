"""The one module that imports Matplotlib, and what all pictures share."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

try:
    from matplotlib import ticker
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("pictures need the plot extra: pip install 'dknap[plot]'") from error

__all__ = ["Axes", "finish", "get_axes", "new_figure", "plain", "plain_ticks", "scale_for"]

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
LINES = BLUE, GREEN, "#CC79A7", "#56B4E9", ORANGE


def get_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display, and that pyplot does not track."""
    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """`text` such that Matplotlib does not take a pair of dollar signs for mathematics."""
    return text.replace("$", r"\$")


def scale_for(data: ArrayLike) -> Literal["log", "linear"]:
    """Logarithmic for positive data of a wide range."""
    finite = np.ma.masked_invalid(data).compressed()
    return "log" if finite.size and 0 < 30 * finite.min() < finite.max() else "linear"


def plain_ticks(axis: Axis) -> None:
    """Ticks such as 10,000, not powers of ten or offsets."""
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log":
        subs = (1, 2, 5) if high < 300 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=6))


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    ax.set_title(title)
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")
    return ax
