"""Rows are paired by position, so pandas objects whose labels say otherwise are refused."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from jaxlife.data.checks import DataError


def refuse_misaligned(columns: Mapping[str, object]) -> None:
    """pandas would pair them by label, so a sorted one looks right to its user.

    A dict among them stands for its own columns.
    """
    if sum(1 + isinstance(x, dict) for x in columns.values() if x is not None) < 2:
        return
    for axis in ("index", "columns"):
        found = ((name, getattr(x, axis, None)) for name, x in _flattened(columns))
        labelled = [(name, labels) for name, labels in found if hasattr(labels, "equals")]
        # Most often all are equal, and one stands for the rest.
        distinct = labelled[:1] + [x for x in labelled[1:] if not _is_equal(labelled[0][1], x[1])]
        for (first, one), (second, other) in combinations(distinct, 2):
            if _are_in_different_orders(one, other):
                raise DataError(
                    f"{first} and {second} have their {axis} in different orders. To pair them by "
                    f"label, reindex {second} like {first}; to pair them by position, pass "
                    "each as .to_numpy()"
                )


def _flattened(columns: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    for name, column in columns.items():
        yield from column.items() if isinstance(column, dict) else [(name, column)]


def _is_equal(one: Any, other: Any) -> bool:
    return one is other or bool(one.equals(other))


def _are_in_different_orders(one: Any, other: Any) -> bool:
    """Among the labels that they share. A filtered index and a fresh one are still in one order."""
    if _is_equal(one, other):
        return False
    first, second = set(one), set(other)
    if first == second:
        return len(one) == len(other)
    shared = first & second
    return [x for x in dict.fromkeys(one) if x in shared] != [
        x for x in dict.fromkeys(other) if x in shared
    ]
