"""`--family module.py:Name`, the one argument that runs a user's code."""

import re
import runpy
from functools import cache
from pathlib import Path
from typing import Any

from jaxlife._errors import InputError
from jaxlife.distributions.distribution import Distribution
from jaxlife.storage.families import parse_family

_IN_A_FILE = re.compile(r"""(?P<path>[^'"=]+?\.py):(?P<text>(?P<name>\w*).*)""", re.DOTALL)


def family_called(text: str) -> Distribution:
    """As `parse_family`, but after `module.py:` the text may use the families defined there."""
    if not (match := _IN_A_FILE.fullmatch(text)):
        return parse_family(text)
    own = _defined_in(match["path"])
    if match["name"] not in own and "(" not in match["text"]:
        has = ", ".join(own) or "none"
        raise InputError(f"{match['path']} defines no family {match['name']!r}; it has {has}")
    return parse_family(match["text"], own)


@cache
def _defined_in(path: str) -> dict[str, Any]:
    if not Path(path).expanduser().is_file():
        raise InputError(f"there is no file {path!r} to define the family")
    try:
        names = runpy.run_path(str(Path(path).expanduser()))
    except Exception as error:  # any at all, since the code is the user's
        raise InputError(f"{path} raised {type(error).__name__}: {error}") from error
    kinds = {name: x if isinstance(x, type) else type(x) for name, x in names.items()}
    return {name: names[name] for name, kind in kinds.items() if issubclass(kind, Distribution)}
