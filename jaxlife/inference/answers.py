"""What the methods of inference return. For a batch, samples are on a first axis."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from jaxlife._frames import to_frame
from jaxlife.data.sample_set import Labels


def labelled_frame(groups: Labels, samples: int, columns: Mapping[str, Any]) -> Any:
    """A pandas DataFrame of columns that broadcast, with their first axis for the samples.

    It begins with the groups' labels or, where a sample has several rows, with its `sample` number.
    """
    shape = np.broadcast_shapes(*map(np.shape, columns.values()))
    names = groups or ({"sample": np.arange(samples)} if len(shape) > 1 else {})
    spread = (-1, *(1,) * (len(shape) - 1))
    labels = {f"group_{n}" if n in columns else n: x.reshape(spread) for n, x in names.items()}
    return to_frame(
        {n: np.broadcast_to(x, shape).ravel() for n, x in (labels | dict(columns)).items()}
    )


class _Answer:
    """A tuple of arrays, which also knows what they are of."""

    method: Any = None  # the name of the limits' method, and in a batch an array of them
    groups: Labels | None = None  # None for one fit
    _points: Mapping[str, Any] = MappingProxyType({})

    def __iter__(self) -> Iterator[Any]:
        raise NotImplementedError

    def of_one(self) -> Self:
        """Without the axis of samples."""
        found = type(self)(*(column[0] for column in self))
        found.method = str(self.method[0])
        return found

    def of_batch(self, groups: Labels, points: Mapping[str, Any]) -> Self:
        """`points` name the elements, in a table."""
        self.groups, self._points = groups, dict(points)
        return self

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each element, and in a batch for each sample."""
        columns = dict(zip(self._fields, self, strict=True))  # type: ignore[attr-defined]
        if self.groups is None:
            return to_frame({name: np.ravel(column) for name, column in columns.items()})
        points = {f"given_{n}" if n in columns else n: x for n, x in self._points.items()}
        return labelled_frame(self.groups, len(next(iter(self))), points | columns)


class _Derived(NamedTuple):
    estimate: Any
    stderr: Any
    low: Any
    high: Any


class Derived(_Derived, _Answer):
    """An estimate with its standard error and limits: numbers, or arrays of one shape."""


class _Forecast(NamedTuple):
    estimate: Any
    low: Any
    high: Any


class Forecast(_Forecast, _Answer):
    """The expected number of failures, and limits on the count: numbers, or arrays of one shape."""


class Limits(dict[str, tuple[Any, Any]]):
    """`{name: (low, high)}` for each parameter: numbers, or arrays with one for each sample."""

    method: Any = None  # its name, and in a batch an array of them
    groups: Labels | None = None  # None for one fit

    @classmethod
    def of(
        cls, names: Any, low: Any, high: Any, methods: Any, groups: Labels | None = None
    ) -> Self:
        """From tables with a row for each sample, of which one fit has only one."""
        ends = (low[0].tolist(), high[0].tolist()) if groups is None else (low.T, high.T)
        found = cls(zip(names, zip(*ends, strict=True), strict=True))
        found.method, found.groups = str(methods[0]) if groups is None else methods, groups
        return found

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each parameter, and in a batch for each sample."""
        low, high = np.moveaxis(np.array(list(self.values())), 0, -1)
        columns = {"parameter": np.array(list(self), object), "low": low, "high": high}
        return (
            to_frame(columns)
            if self.groups is None
            else labelled_frame(self.groups, len(low), columns)
        )
