"""The text that stands for a value whose type its format records."""

import datetime
import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

from jaxlife.reading.cells import marks
from jaxlife.reading.cells.grid import Stored

# The parts of a number format that are shown as they are, or not at all.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*\]|[Ee][-+]|([-+<>≤≥])')
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_CONDITION = re.compile(r"\[([<>=]+)(-?\d+\.?\d*)\]")
_LIMIT_SIGNS = "<>≤≥+*"


def text_of(value: Any) -> str:
    """A value as a cell of text would spell it."""
    if isinstance(value, float | Decimal):
        value = float(value)
        return str(int(value)) if value.is_integer() else Stored(value) if value == value else ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        text = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
        return f"-{text}" if value.days < 0 else Stored(text)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value).strip()


def as_shown(number: float, before: str, after: str) -> str:
    """A number with the text that a sheet shows around it, where that may say it is censored."""
    before, after = (text.strip() if _is_mark(text) else "" for text in (before.lstrip("+"), after))
    return f"{before}{text_of(number)}{after}" if before or after else text_of(number)


@lru_cache(maxsize=256)
def _is_mark(text: str) -> bool:
    word = text.strip(" ()")
    is_word = word not in ("", "s", "t", "y", "n", "N", "C", "F")  # those are units
    return any(sign in text for sign in _LIMIT_SIGNS) or (
        is_word and marks.is_suggestive(marks.code(word))
    )


def in_format(number: float, number_format: str, epoch: datetime.datetime) -> str:
    """A number in one of Excel's formats, which may make it a date, a duration or a limit."""
    from openpyxl.utils.datetime import from_excel

    sections = _sections(number_format)
    codes, before, after = next(x for signs, bound, x in sections if _holds(number, signs, bound))
    try:
        if re.search("[yd]|mmm", codes):
            return text_of(from_excel(number, epoch))
        if re.search("[hs]", codes):
            duration = text_of(datetime.timedelta(milliseconds=round(number * 86_400_000)))
            return duration + after.strip() if _is_mark(after) else duration
    except (OverflowError, ValueError):
        pass  # no date has this number, so its cell is refused as that number
    return as_shown(number, before, after) if re.search("[0#?]", codes) else text_of(number)


def _holds(number: float, signs: str, bound: float) -> bool:
    return ("<" if number < bound else ">" if number > bound else "=") in signs


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[str, float, tuple[str, str, str]]]:
    """Each section's condition, its codes, and the text before and after its digits."""
    parts = _SECTION.findall(number_format)[:3] or [""]
    found = []
    for part, usual in zip(
        parts, [["<=>"], [">=", "<=>"], [">", "<", "<=>"]][len(parts) - 1], strict=True
    ):
        test = _CONDITION.search(part)
        part = re.sub(r"\[(h+|m+|s+)\]", "h", part, flags=re.I)
        masked = _LITERAL.sub(lambda x: " " * len(x[0]), part).lower().replace("general", "0000000")
        digit = re.search("[0#?hs]", masked)
        shown = [(x.start(), "".join(x.groups(""))) for x in _LITERAL.finditer(part)]
        start = digit.start() if digit else 0
        before = "".join(text for at, text in shown if at < start)
        after = "".join(text for at, text in shown if at >= start)
        found.append(
            (test[1] if test else usual, float(test[2]) if test else 0, (masked, before, after))
        )
    return [*found, ("<=>", 0, ("", "", ""))]
