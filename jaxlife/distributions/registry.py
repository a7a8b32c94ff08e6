"""The library's classes and named families, which `catalogue` enters here.

A generator takes its base by name, and a distribution's methods return some of its subclasses.
Both look here, so that they need not import what is built on them.
"""

import re
from typing import Any

from jaxlife._checks import suggestion
from jaxlife._errors import InputError
from jaxlife.distributions.absent import advice

CLASSES: dict[str, Any] = {}  # saved fits hold these names, so none may ever change
FAMILIES: dict[str, Any] = {}  # by every name
SPELLED_OUT: dict[str, str] = {}  # by short name


def known_name(name: str) -> str:
    """A key of `FAMILIES`, from a name in any letter case."""
    if type(name) is str and name in FAMILIES:
        return name
    key = re.sub(r"[\s-]+", "_", str(name).strip().lower()).replace("generalised", "generalized")
    if key not in FAMILIES:
        raise InputError(f"no family is called {name!r}{_hint(key)}")
    return key


def _hint(key: str) -> str:
    if found := advice(key, FAMILIES):
        return f"; {found}"
    # An abbreviation is close to too much, so it is offered only for its own letters, misplaced.
    plausible = [name for name in FAMILIES if len(name) > 4 or sorted(name) == sorted(key)]
    return suggestion(key, plausible, f"; choose from {', '.join(SPELLED_OUT)}", most=2)
