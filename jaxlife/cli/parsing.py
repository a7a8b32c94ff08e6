"""What argparse lacks: suggestions for slips, and checked types."""

import argparse
import math
from collections.abc import Callable
from typing import Any, NoReturn

from jaxlife._checks import suggestion
from jaxlife._errors import InputError
from jaxlife._tables import printable


class Parser(argparse.ArgumentParser):
    """An abbreviation would stop working once a new option shared its start, so none is taken."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            word = unknown[0].partition("=")[0]
            kind = "unknown option" if word.startswith("-") else "unexpected argument"
            self.error(f"{kind} {word!r}{suggestion(word, self._option_string_actions)}")
        return parsed, unknown

    def _get_value(self, action: argparse.Action, text: str) -> Any:
        # Every choice is in lower case, and people write MLE.
        return super()._get_value(
            action, text.lower() if action.choices and action.option_strings else text
        )

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            listed, hint = ", ".join(action.choices), suggestion(value, action.choices)
            raise argparse.ArgumentError(action, f"must be one of {listed}, not {value!r}{hint}")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}\nSee {self.prog} --help\n")


class Last(argparse.Action):
    """Keeps the last of an option's values, and every one under `all_` and its name."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        setattr(namespace, self.dest, value)
        vars(namespace).setdefault(f"all_{self.dest}", []).append(value)


def _checked(
    convert: Callable[[str], Any], allows: Callable[[Any], bool], needed: str
) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if allows(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {needed}, not {text!r}")

    return parse


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    return name.strip(), float(value)


def _condition(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    return name.strip().strip("`"), value.strip()


def _formula(text: str) -> tuple[str, str]:
    name, tilde, formula = text.partition("~")
    if not tilde or "`" in name:
        name, formula = "", text
    return name.strip() or "scale", formula.strip()


def _whole(text: str) -> int:
    """As in 10000, 10_000 or 1e4."""
    if not (number := float(text)).is_integer():
        raise InputError(text)
    return int(number)


def _counts(text: str) -> list[int]:
    # Nobody writes a size with a leading zero, so 1,000 is refused rather than read as 1 and 0.
    parts = text.split(",")
    return [0 if part.strip().startswith("0") else _whole(part) for part in parts]


_MOST, _MOST_COPIES = 10**9, 8

count = _checked(_whole, lambda n: 0 < n <= _MOST, f"a whole number from 1 to {_MOST}")
counts = _checked(
    _counts,
    lambda sizes: all(0 < n <= _MOST for n in sizes),
    f"whole numbers from 1 to {_MOST}, such as 50 or 50,100",
)
copies = _checked(int, lambda n: 2 <= n <= _MOST_COPIES, f"a number from 2 to {_MOST_COPIES}")
seed = _checked(int, lambda n: 0 <= n < 2**64, "a whole number from 0 to 2**64 - 1")
level = _checked(float, lambda x: 0 < x < 1, "between 0 and 1, such as 0.95")
percentage = _checked(float, lambda x: 0 < x < 100, "between 0 and 100, such as 1 for the B1 life")
condition = _checked(_condition, all, "NAME=VALUE, such as celsius=40 or supplier=A")
formula = _checked(_formula, all, "a formula, such as 'log(volts)' or 'shape ~ supplier'")
assignment = _checked(
    _assignment,
    lambda pair: bool(pair[0]) and math.isfinite(pair[1]),
    "NAME=NUMBER, such as shape=2",
)
