"""Colours, labels and axes that the plots share. Matplotlib loads on the first plot."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife._tables import printable
from jaxlife.data.checks import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under each kind of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MODEL, MARK = PALETTE[:2]
DATA, FAINT = "#333333", "#C8C8C8"
POINTS: dict[str, Any] = {"color": DATA, "marker": "o", "markersize": 3.5, "linestyle": "none"}
BAND: dict[str, Any] = {"color": MODEL, "alpha": 0.18, "linewidth": 0}
OFF_THE_SCALE = 1e200  # in place of an infinite limit, which would not be drawn
_MOST_UPRIGHT_LEVELS = 6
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


def plain(text: Any, longest: int = _LONGEST_LABEL) -> str:
    """A user's text, which Matplotlib must neither read as mathematics nor hide from a legend."""
    shown = printable(text)
    if len(shown) > longest:
        shown = shown[: longest - 1] + "…"
    return (" " + shown if shown.startswith("_") else shown).replace("$", r"\$")


def parameter(name: str | None, free: Sequence[str]) -> str:
    """The parameter to plot: the one named, or else the first that was estimated."""
    if not free:
        raise InputError("every parameter is held, so there is none to plot")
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
    # Side by side, the labels of many long decades would run together.
    crowded = which == "x" and high > 1e5 and high >= 100 * low
    axis.set_major_formatter(
        lambda x, _: f"{x:.0e}".replace("e+0", "e") if crowded and x > 1000 else f"{x:g}"
    )
    axis.set_minor_formatter(ticker.NullFormatter())


def name_levels(ax: Axes, levels: Sequence[str]) -> None:
    """For a horizontal axis on which a factor's levels stand at 0, 1 and so on."""
    slant: Any = {"rotation": 45, "ha": "right"} if len(levels) > _MOST_UPRIGHT_LEVELS else {}
    ax.set_xticks(range(len(levels)), list(map(plain, levels)), **slant)
    ax.set_xlim(-0.5, len(levels) - 0.5)


def finish(ax: Axes, title: str, x: str, y: str) -> Axes:
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(color="#EBEBEB", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", fontsize="small", edgecolor="none", framealpha=0.75)
    return ax


def legend_below(ax: Axes) -> Axes:
    """For a plot whose lines leave no corner free."""
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
    ax.legend(**place, ncols=2, fontsize="small", frameon=False)
    return ax


def draw_or_explain(ax: Axes, title: str, plot: Callable[..., object]) -> None:
    """Draw one plot of several, or say why these data do not allow it."""
    try:
        plot(ax=ax)
    except DataError as error:
        ax.clear()
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        ax.text(0.5, 0.5, textwrap.fill(str(error), 40), ha="center", va="center", parse_math=False)
        ax.set_axis_off()
