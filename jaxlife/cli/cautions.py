"""What is worth saying about a command before its work begins."""

import os
import warnings
from pathlib import Path

from jaxlife._errors import InputError

# Below this many resamples beyond a limit, it is mostly the luck of the draw.
_FEWEST_IN_A_TAIL = 5
# Bytes that a fit's results take for each parameter squared and besides, and that a row takes while
# its sample is fitted.
_BYTES_A_PAIR, _BYTES_A_FIT, _BYTES_A_ROW = 16, 100, 100


def of_report(path: str | None) -> None:
    if path is not None and (suffix := Path(path).suffix).lower() not in ("", ".html", ".htm"):
        _warn(f"--report writes HTML, not {suffix}; for a PDF, print the page from a browser")


def of_families(given: list[str]) -> None:
    if len(set(given)) > 1:
        _warn(
            f"fit takes one --family, so only {given[-1]} is fitted; jaxlife compare takes several"
        )


def of_resamples(flag: str, resamples: int | None, tail: float) -> None:
    """`tail` is the share of the resamples that decides a limit or a p-value."""
    if resamples is not None and resamples < (enough := round(_FEWEST_IN_A_TAIL / tail) - 1):
        _warn(f"{flag} {resamples} is too few for this level; use at least {enough:,}")


def require_room_for_fits(flag: str, fits: int | None, parameters: int) -> None:
    _require_room(flag, (fits or 0) * (_BYTES_A_FIT + _BYTES_A_PAIR * parameters**2))


def require_room_for_rows(flag: str, rows: int) -> None:
    _require_room(flag, rows * _BYTES_A_ROW)


def _require_room(flag: str, needed: int) -> None:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # not every system tells
        return
    if needed > memory:
        raise InputError(
            f"{flag} needs about {needed / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:,.0f}; ask for fewer"
        )


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=1)
