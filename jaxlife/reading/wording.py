"""Users' text and numbers, as messages show them."""

from collections.abc import Sequence


def vocabulary(text: str) -> frozenset[str]:
    """The words of a text, as a set."""
    return frozenset(text.split())


def quoted(text: str) -> str:
    """A user's text, shortened and with its control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], most: int = 12) -> str:
    """The first few of some texts, quoted."""
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def listed_cells(cells: Sequence[str]) -> str:
    """Some cells as alternatives, of which one may be empty."""
    written = [cell for cell in cells if cell]
    return " or ".join(filter(None, [listed(written), "an empty cell" * ("" in cells)]))


def counted(number: float, noun: str) -> str:
    """A number with its noun, such as "1 row" or "2 rows"."""
    return f"{number:,.12g} {noun}{'' if number == 1 else 's'}"


def as_typed(number: float) -> int | float:
    """A number as someone would type it in an option: 2000, not 2000.0."""
    return int(number) if float(number).is_integer() else float(f"{number:.12g}")
