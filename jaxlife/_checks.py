"""Checks of arguments that many entry points share."""

import difflib
from collections.abc import Collection, Iterable
from numbers import Integral, Real

from jaxlife._errors import InputError


def suggestion(word: object, choices: Iterable[str], otherwise: str = "", most: int = 1) -> str:
    """The end of a message about an unknown word."""
    close = " or ".join(map(repr, difflib.get_close_matches(str(word), choices, n=most)))
    return f"; did you mean {close}?" if close else otherwise


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        hint = suggestion(value, choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")


def check_level(level: object) -> None:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
