"""What the examples share: options, text tables and figures."""

import argparse
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import jaxlife as jl

HERE = Path(__file__).resolve().parent


def options(description: str, **flags: str) -> argparse.Namespace:
    """Reads --quick, --output and the script's own flags, given with their help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--output", type=Path, default=HERE / "output", help="folder for figures")
    size = parser.add_mutually_exclusive_group()
    for flag, text in {"quick": "run at a reduced size", **flags}.items():
        size.add_argument(f"--{flag}", action="store_true", help=text)
    # The tables show the statuses that these warnings would repeat.
    warnings.simplefilter("ignore", jl.FitWarning)
    return parser.parse_args()


def in_notation(fit: jl.Fit, notation: dict[str, str]) -> dict[str, tuple[float, float]]:
    """Estimates and standard errors by a study's symbols. Every study has a rate for the scale."""
    found = {}
    for symbol, name in notation.items():
        if name in fit.params:
            value, error = fit.params[name], fit.stderr[name]
            found[symbol] = (1 / value, error / value**2) if name == "scale" else (value, error)
    return found


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Prints aligned columns. Floats get four decimals, and short rows are padded."""
    lines = [[f"{c:.4f}" if isinstance(c, float) else str(c) for c in r] for r in [header, *rows]]
    lines = [line + [""] * (len(header) - len(line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{title}")
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def note(text: str) -> None:
    print("\n" + textwrap.fill(" ".join(text.split()), 100))


def panels(rows: int, columns: int) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(4.6 * columns, 3.7 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def retitle(ax: Any, title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nWrote {path}")
