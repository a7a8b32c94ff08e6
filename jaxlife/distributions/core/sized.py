"""Layers whose number of parameters follows from their arguments. Each size is a subclass."""

from __future__ import annotations

import copyreg
from functools import cache
from typing import Any


class Sized(type):
    """The class gives `_size_and_fields(*arguments)` and `_fields_of_size(size)`."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        size, fields = cls._size_and_fields(*arguments, **keywords)  # type: ignore[attr-defined]
        return type.__call__(_of_size(unsized(cls), size), **fields)

    def fields_at(cls, size: int) -> dict[str, Any]:
        return cls._fields_of_size(size)  # type: ignore[attr-defined]


class _OfOneSize(Sized):
    def __repr__(cls) -> str:
        return f"{unsized(cls)!r} of size {cls._size}"  # type: ignore[attr-defined]

    def reduced(cls) -> Any:
        return _of_size, (unsized(cls), cls._size)  # type: ignore[attr-defined]


def unsized(kind: type) -> type:
    """The class that users name."""
    return kind.__bases__[0] if isinstance(kind, _OfOneSize) else kind


@cache
def _of_size(kind: Any, size: int) -> type:
    fields = kind.fields_at(size)
    members = {"__annotations__": dict.fromkeys(fields, Any), "_size": size}
    members |= {"__module__": kind.__module__, "__doc__": kind.__doc__}
    return _OfOneSize(kind.__name__, (kind,), fields | members)


copyreg.pickle(_OfOneSize, _OfOneSize.reduced)


def numbered(stem: str, keywords: dict[str, Any]) -> list[int]:
    """The numbers of the keywords such as `rate1`."""
    return [
        int(n[len(stem) :]) for n in keywords if n.startswith(stem) and n[len(stem) :].isdigit()
    ]
