"""JSON that any parser accepts, which has no token for NaN or infinity."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_SPELLED = ("NaN", "Infinity", "-Infinity")


def lossy(value: Any) -> Any:
    """Plain Python values, with None for NaN and the infinities."""
    return _plain(value, lambda number: None)


def exact(value: Any) -> Any:
    """Plain Python values, with NaN and the infinities spelled as strings."""
    return _plain(value, json.dumps)


def restored(value: Any) -> Any:
    """The inverse of `exact`."""
    if isinstance(value, dict):
        return {key: restored(each) for key, each in value.items()}
    if isinstance(value, list):
        return [restored(each) for each in value]
    return float(value) if value in _SPELLED else value


def _plain(value: Any, stand_in: Callable[[float], Any]) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else stand_in(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(each, stand_in) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, stand_in) for each in value]
    return value
