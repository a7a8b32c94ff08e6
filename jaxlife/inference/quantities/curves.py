"""A distribution's own method at some points. New points and covariates compile nothing."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags, Floats, Indices, PyTree
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.data.covariates import CovariateTable
from jaxlife.data.regressors import Encoded
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference.quantities.quantity import Quantity, expanded
from jaxlife.model.model import Model
from jaxlife.model.structure import Structure

BANDS = ("sf", "cdf", "hazard", "cumulative_hazard", "ppf", "pdf")
Given = Mapping[str, Any]  # one number or word for each covariate


@dataclasses.dataclass(frozen=True)
class Curve(Quantity):
    family: Distribution
    function: str  # one of the bands, or the mean, which takes no point
    at: Floats
    given: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # each in the shape of `at`
    groups: Any = None  # likewise

    @classmethod
    def of(
        cls,
        family: Distribution,
        function: str,
        at: ArrayLike,
        given: CovariateTable | None = None,
        grid: bool = False,
    ) -> Curve:
        """With `grid`, the axes of `given` come before those of `at`, and else they broadcast."""
        fixed, groups = (None, None) if given is None else regression.group_apart(family, given)
        points, table = np.asarray(at, np.float64), regression.encoded(family, fixed)
        columns: list[Any] = [*table.values(), *([] if groups is None else [groups])]
        spare = (..., *[None] * (points.ndim * grid))
        try:
            points, *columns = np.broadcast_arrays(
                points, *(x[spare] for x in map(np.asarray, columns))
            )
        except ValueError:
            raise InputError(
                f"{points.size} points cannot be paired with the rows of given; pass grid=True for "
                "every point at every row"
            ) from None
        groups = None if groups is None else columns.pop()
        return cls(family, function, points, dict(zip(table, columns, strict=True)), groups)

    @classmethod
    def of_band(cls, family: Distribution, function: str, *others: Any) -> Curve:
        """From a user's arguments."""
        check_choice("function", function, BANDS)
        curve = cls.of(family, function, *others)
        if function == "ppf" and ((curve.at < 0) | (curve.at > 1)).any():
            raise InputError("a band for ppf takes probabilities, from 0 to 1")
        return curve

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.at.shape

    @property
    def is_straight(self) -> bool:  # type: ignore[override]
        return self.function in ("ppf", "cumulative_hazard")

    @property
    def points(self) -> dict[str, Any]:
        given = regression.schema_of(self.family).decoded(self.given)
        effect = None if self.groups is None else regression.grouping(self.family)
        return {
            **({effect.column: self.groups} if effect else {}),
            **given,
            "share" if self.function == "ppf" else "time": self.at,
        }

    def __call__(self, values: Floats, sample: Indices | None = None) -> Floats:
        """By the programs that the distribution has already."""
        columns = values.T.reshape(*values.T.shape, *(1,) * self.at.ndim)
        found = _of(with_values(self.family, columns), self.function, self.at, self.given)
        return np.broadcast_to(found, (len(values), *self.shape)).copy()

    def of_law(self, dist: Distribution, at: Floats) -> Any:
        """At other points, of a distribution that has no formula."""
        return _of(dist, self.function, at, {})

    def expansions(
        self, order: int, free: Flags, values: Floats, steps: Floats, at: tuple[Indices, Indices]
    ) -> Floats:
        model, element = Model.of(self.family), at[1]
        given = {name: column.flat[element] for name, column in self.given.items()}
        rows = (values, steps, (self.at.flat[element], given))
        return expanded(_Method(model.structure, self.function), order, free, model.known, rows).T


@dataclasses.dataclass(frozen=True)
class _Method:
    structure: Structure
    function: str

    def __call__(self, values: Sequence[Array], known: PyTree, point: PyTree) -> Array:
        return _of(with_values(self.structure.family(known), values), self.function, *point)


def _of(dist: Distribution, function: str, at: Any, given: Encoded) -> Any:
    dist = regression.at(dist, given)
    return dist.mean() if function == "mean" else getattr(dist, function)(at)
