"""Cells that hold no value."""

import re

# Whatever people draw to fill a cell, such as --- or __/__/____, and a date of zeros.
_PLACEHOLDER = re.compile(r"(?!\.$)[-–—−_./\\ ]*|\*|0+(?:[-/.]0+){2}(?: [0:]+)?")
_UNKNOWN = re.compile(r"n/?a|n\.a\.|na[nt]|<na>|null|none|missing|\?+|\.", re.I)
_ERROR = re.compile(r"#[^\s#]*[!?]|#n/a|err:\d+|=formula.*", re.I)

NOT_CALCULATED = "=formula that was never calculated"


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds a placeholder."""
    return _PLACEHOLDER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or may say that its value is unknown."""
    return is_blank(cell) or _UNKNOWN.fullmatch(cell) is not None


def is_error(cell: str) -> bool:
    """Whether a cell is a formula that has no result, which is never a blank."""
    return _ERROR.fullmatch(cell) is not None


def flaw_of(cell: str, otherwise: str) -> str:
    """What is wrong with a cell, to follow its text in a message."""
    if cell == NOT_CALCULATED:
        return "has no value; recalculate the workbook in a spreadsheet, and save it"
    return "is a spreadsheet's error; correct the formula" if is_error(cell) else otherwise
