"""Colours, labels and axes that the plots share. Matplotlib loads on the first plot."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jaxlife._checks import check_choice
from jaxlife._tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under each kind of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MODEL, MARK = PALETTE[:2]
DATA, FAINT = "#333333", "#C8C8C8"
POINTS: dict[str, Any] = {"color": DATA, "marker": "o", "markersize": 3.5, "linestyle": "none"}
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^vDPX*"
_LONGEST_LABEL = 40


def series(index: int) -> dict[str, Any]:
    """A colour and a dash, so that curves differ in grey print too."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": _DASHES[index % len(_DASHES)]}


def points(index: int) -> dict[str, Any]:
    """The markers that go with `series(index)`."""
    own = {"color": PALETTE[index % len(PALETTE)], "marker": _MARKERS[index % len(_MARKERS)]}
    return POINTS | own | {"zorder": 3}


def plain(text: Any) -> str:
    """A user's text, which Matplotlib must neither read as mathematics nor hide from a legend."""
    shown = printable(text)
    if len(shown) > _LONGEST_LABEL:
        shown = shown[: _LONGEST_LABEL - 1] + "…"
    return (" " + shown if shown.startswith("_") else shown).replace("$", r"\$")


def parameter(name: str | None, free: Sequence[str]) -> str:
    """The parameter to plot: the one named, or else the first that was estimated."""
    if not free:
        raise ValueError("every parameter is held, so there is none to plot")
    check_choice("name", chosen := free[0] if name is None else name, free)
    return chosen


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def log_scale(ax: Axes, which: str) -> None:
    """A log axis, labelled in plain numbers however few decades it spans. Call it last."""
    from matplotlib import ticker

    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 2.5 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: Axes, title: str, x: str, y: str) -> Axes:
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(color="#EBEBEB", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", fontsize="small", edgecolor="none", framealpha=0.75)
    return ax


def explain_absence(ax: Axes, title: str, reason: str) -> None:
    """Say why one plot of several cannot be drawn."""
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.text(0.5, 0.5, textwrap.fill(reason, 40), ha="center", va="center", parse_math=False)
    ax.set_axis_off()
