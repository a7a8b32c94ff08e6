"""A formula such as `log(volts) + supplier * age`. It is parsed, and never run."""

from __future__ import annotations

import re
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, NoReturn

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife._checks import suggestion
from jaxlife._errors import InputError

MOST_TERMS = 200
ONE_GROUPING = "a model takes one random effect; make the other grouping a fixed factor"
_DEEPEST = 20  # parentheses within each other
_KELVINS_IN_AN_ELECTRONVOLT, _ABSOLUTE_ZERO = 11604.518, -273.15
_TOKEN = re.compile(r"`(?P<quoted>[^`]+)`|(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<sign>\d[\w.]*|\S)")
_GRAMMAR = (
    "A formula joins covariates with +, : and *, and may apply log, sqrt, square, inverse, "
    "arrhenius, factor and offset. Put backticks around a name with other signs in it"
)


def _arrhenius(xp: ModuleType, celsius: Numeric) -> Numeric:
    kelvin = xp.where(celsius > _ABSOLUTE_ZERO, celsius - _ABSOLUTE_ZERO, np.nan)
    return _KELVINS_IN_AN_ELECTRONVOLT / kelvin


_FUNCTIONS: dict[str, Callable[[ModuleType, Numeric], Numeric]] = {
    "log": lambda xp, x: xp.log(x),
    "sqrt": lambda xp, x: xp.sqrt(x),
    "square": lambda xp, x: x * x,
    "inverse": lambda xp, x: 1 / x,
    "arrhenius": _arrhenius,
    "factor": lambda xp, x: x,
    "offset": lambda xp, x: x,
}


class Expression(NamedTuple):
    """One covariate under some functions, the innermost first."""

    variable: str
    functions: tuple[str, ...] = ()

    @property
    def is_factor(self) -> bool:
        return "factor" in self.functions

    @property
    def is_offset(self) -> bool:
        return "offset" in self.functions

    def of(self, values: Numeric) -> Numeric:
        with np.errstate(all="ignore"):
            for function in self.functions:
                values = _FUNCTIONS[function](namespace(values), values)
        return values

    def __str__(self) -> str:
        opened = "".join(f"{function}(" for function in reversed(self.functions))
        return opened + self.variable + ")" * len(self.functions)


Term = tuple[Expression, ...]  # their product


class Formula(NamedTuple):
    """The terms are in the order in which they were written. An offset has a coefficient of 1."""

    text: str
    terms: tuple[Term, ...]
    offsets: tuple[Expression, ...]
    group: str | None = None  # the covariate of a random effect, `(1 | group)`

    @classmethod
    def parse(cls, text: str) -> Formula:
        """
        >>> [":".join(map(str, term)) for term in Formula.parse("a * log(b)").terms]
        ['a', 'log(b)', 'a:log(b)']
        """
        parser = _Parser(text)
        found = parser.whole()
        if any(each.is_offset for term in found if len(term) > 1 for each in term):
            parser.refuse("an offset cannot be part of a product")
        terms = tuple(term for term in found if not term[0].is_offset)
        return cls(
            text.strip(), terms, tuple(term[0] for term in found if term[0].is_offset), parser.group
        )

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(each for term in (*self.terms, self.offsets) for each in term))

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the covariates in its fixed terms."""
        return tuple(dict.fromkeys(each.variable for each in self.expressions))


class _Parser:
    """By recursive descent: `:` binds closest, then `*`, then `+`. Each step gives its terms."""

    def __init__(self, text: str) -> None:
        self._text = text
        self.group: str | None = None
        tokens = [(match.lastgroup, match[match.lastgroup or 0]) for match in _TOKEN.finditer(text)]
        self._ahead = [("end", ""), *reversed(tokens)]

    def refuse(self, cause: str) -> NoReturn:
        shown = self._text if len(self._text) < 80 else self._text[:77] + "..."
        raise InputError(f"in the formula {shown!r}, {cause}")

    def _takes(self, sign: str) -> bool:
        return self._ahead[-1] == ("sign", sign) and bool(self._ahead.pop())

    def _unexpected(self) -> NoReturn:
        found = self._ahead[-1][1]
        if ("sign", "|") in self._ahead or (self.group and found in (":", "*")):
            self.refuse(
                "a random effect is written (1 | column), as a term of its own. There are no "
                f"random slopes, and {ONE_GROUPING}"
            )
        cause = f"{found!r} is out of place" if found else "something is missing at the end"
        self.refuse(f"{cause}. {_GRAMMAR}")

    def whole(self) -> list[Term]:
        if self._ahead[-2:] == [("sign", "+"), ("sign", "1")]:  # the intercept, spelled out
            del self._ahead[-2:]
        terms = self._sum(0)
        if len(self._ahead) > 1:
            self._unexpected()
        return terms

    def _sum(self, depth: int) -> list[Term]:
        if depth > _DEEPEST:
            self.refuse(f"parentheses are more than {_DEEPEST} deep")
        terms = self._summand(depth)
        while self._takes("+"):
            terms = self._distinct(terms + self._summand(depth))
        return terms

    def _summand(self, depth: int) -> list[Term]:
        match self._ahead[:-6:-1]:
            case [
                ("sign", "("),
                ("sign", "1"),
                ("sign", "|"),
                ("name" | "quoted", name),
                ("sign", ")"),
            ] if not depth:
                if self.group is not None:
                    self.refuse(ONE_GROUPING)
                self.group = name
                del self._ahead[-5:]
                return []
        return self._crossing(depth)

    def _crossing(self, depth: int) -> list[Term]:
        terms = self._product(depth)
        while self._takes("*"):
            others = self._product(depth)
            terms = self._distinct(terms + others + _products(terms, others))
        return terms

    def _product(self, depth: int) -> list[Term]:
        terms = self._operand(depth)
        while self._takes(":"):
            terms = self._distinct(_products(terms, self._operand(depth)))
        return terms

    def _operand(self, depth: int) -> list[Term]:
        if self._takes("("):
            return self._enclosed(depth)
        if self._ahead[-1][0] not in ("name", "quoted"):
            self._unexpected()
        kind, name = self._ahead.pop()
        if kind == "quoted" or not self._takes("("):
            return [(Expression(name),)]
        if name not in _FUNCTIONS:
            hint = suggestion(name, _FUNCTIONS, f"; there are {', '.join(_FUNCTIONS)}")
            self.refuse(f"there is no function {name!r}{hint}")
        (inner, *others), *more = self._enclosed(depth)
        if others or more:
            self.refuse(f"{name}() takes one covariate; put a sum or a product in its own column")
        if inner.is_factor or inner.is_offset:
            self.refuse(f"{inner} cannot be inside {name}()")
        return [(Expression(inner.variable, (*inner.functions, name)),)]

    def _enclosed(self, depth: int) -> list[Term]:
        terms = self._sum(depth + 1)
        if not self._takes(")"):
            self._unexpected()
        return terms

    def _distinct(self, terms: list[Term]) -> list[Term]:
        firsts: dict[frozenset[Expression], Term] = {}
        for term in terms:
            firsts.setdefault(frozenset(term), term)
        if len(firsts) > MOST_TERMS:
            self.refuse(f"there are more than the {MOST_TERMS} terms that can be fitted")
        return list(firsts.values())


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return [tuple(dict.fromkeys(one + other)) for one in left for other in right]
