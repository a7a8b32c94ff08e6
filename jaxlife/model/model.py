"""A family's parameters as the search sees them. It works alike in NumPy and under a trace."""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import jax
import numpy as np

from jaxlife._arrays import Codes, Flags, Floats, Numeric, SomeArray, is_traced, namespace
from jaxlife.data.batch import Batch
from jaxlife.distributions.distribution import Distribution
from jaxlife.model.basis import Basis
from jaxlife.model.structure import DesignMatrix, Frame, Structure

# A location of 0 has no logit, but e^-700 of the first failure is as good.
_LEAST_COORDINATE = -700.0
# How far above a held location its limit lies at least, so that its share stays below 1.
_HELD_MARGIN = 1e-9
# By the identity of each living family. Making one takes a fifth of the time of a small fit.
_MODELS: dict[int, Model] = {}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Model:
    """Tables have samples on their first axis, if any, and parameters on their last.

    *Values* are in the data's unit. *Coordinates* are logs or logits, for times divided by `unit`,
    so that the search is the same in any unit.
    """

    structure: Structure = dataclasses.field(metadata={"static": True})
    held: Numeric  # each parameter's value, or NaN if it is estimated
    known: Sequence[Numeric]
    unit: Numeric
    location_limit: Numeric | None = None  # in that unit
    basis: Basis | None = None  # for the coefficients of formulas
    mean_weight: Numeric | None = None  # the search divides any sampling weights by this
    own_held: Numeric | None = None  # `held` for each sample, if they hold different values

    @classmethod
    def of(cls, family: Distribution) -> Model:
        """The model before it has data."""
        if (model := _MODELS.get(id(family))) is None:
            structure, known = Structure.of(family)
            held = [np.nan if value is None else value for value in family.params.values()]
            if is_traced(held):
                return cls(structure, jax.numpy.array(held), known, np.ones(()))
            model = _MODELS[id(family)] = cls(structure, np.array(held, float), known, np.ones(()))
            weakref.finalize(family, _MODELS.pop, id(family), None)
        return model

    def for_samples(self, batch: Batch) -> Model:
        """With a unit of time for each sample, and a limit on the location."""
        structure, xp = self.structure, namespace(batch.time)
        least, greatest = batch.extremes
        unit = (
            xp.ones_like(least) if structure.traits.fixed_unit else _unit_of_time(least, greatest)
        )
        own, held = None, self.held
        if batch.held:
            each = (batch.held[i][:, 0] if i in batch.held else x for i, x in enumerate(held))
            own = held = xp.stack([xp.broadcast_to(x, unit.shape) for x in each], axis=1)
        formulas = structure.formulas
        basis = Basis.of(formulas, batch, held, xp.log(unit)) if formulas else None
        weight = None if batch.weight is None else batch.mean_weight
        if not structure.is_location.any():
            return Model(structure, self.held, self.known, unit, None, basis, weight, own)
        first = xp.where(batch.first_failure < np.inf, batch.first_failure, greatest) / unit
        limit = first - reduce(xp.maximum, structure.delays(self.known))
        limit = xp.maximum(limit, np.finfo(limit.dtype).tiny * 1e8)
        margin = max(_HELD_MARGIN, 8 * float(np.finfo(limit.dtype).eps))
        for index in np.flatnonzero(structure.is_location):
            limit = xp.fmax(limit, held[..., index] / unit * (1 + margin))
        return Model(structure, self.held, self.known, unit, limit, basis, weight, own)

    def take(self, samples: Numeric) -> Model:
        by_sample = (self.unit, self.location_limit, self.mean_weight, self.own_held)
        unit, limit, weight, own = (None if x is None else x[samples] for x in by_sample)
        basis = self.basis and self.basis.take(samples)
        return Model(self.structure, self.held, self.known, unit, limit, basis, weight, own)  # type: ignore[arg-type]

    def aligned_with(self, axis: int) -> Model:
        """In coordinates of which one alone sets this parameter, so that holding it holds that."""
        return dataclasses.replace(self, basis=self.basis and self.basis.turned(axis))

    def designs(self, batch: Batch) -> tuple[DesignMatrix, ...]:
        """For each formula, in the samples that the model was made for."""
        basis, log_unit = self.basis, namespace(self.unit).log(self.unit)
        return (
            tuple(basis.design(x, batch, log_unit) for x in self.structure.formulas)
            if basis
            else ()
        )

    @property
    def estimable(self) -> Any:
        """In which samples the covariates tell all the coefficients apart."""
        return self.basis is None or ~self.basis.aliased.any(1)

    @property
    def frame(self) -> Frame:
        """With an entry for each sample."""
        xp = namespace(self.unit)
        return Frame([xp.full_like(self.unit, x) for x in self.known], self.location_limit)

    @property
    def names(self) -> tuple[str, ...]:
        return self.structure.names

    @property
    def free(self) -> Flags:
        """Which parameters are estimated."""
        return namespace(self.held).isnan(self.held)

    @property
    def held_values(self) -> Numeric:
        """`held`, with a row for each sample where they differ."""
        return self.held if self.own_held is None else self.own_held

    @property
    def free_names(self) -> tuple[str, ...]:
        return tuple(name for name, free in zip(self.names, self.free, strict=True) if free)

    @property
    def free_locations(self) -> Flags:
        """The estimated parameters that move the start of the support."""
        return self.structure.is_location & self.free

    @property
    def _factors(self) -> Numeric:
        """What carries the value of each parameter's link to the data's unit."""
        structure, xp, unit = self.structure, namespace(self.unit), self.unit[..., None]
        is_time = (structure.is_scale | structure.is_location) & ~structure.is_coefficient
        factors = xp.where(is_time, unit, 1.0)
        if self.location_limit is None:
            return factors
        return factors * xp.where(structure.is_location, self.location_limit[..., None], 1.0)

    def _by_link(self, method: str, table: Numeric) -> Numeric:
        with np.errstate(over="ignore"):
            columns = [
                getattr(link, method)(table[..., span]) for link, span in self.structure.runs
            ]
        return namespace(table).concatenate(columns, axis=-1)

    def table(self, values: Mapping[str, float] | None) -> Floats:
        """Values by name as a row, with NaN where none is given."""
        return np.array([(values or {}).get(name, np.nan) for name in self.names], float)

    def coordinates(self, values: SomeArray) -> SomeArray:
        """The inverse of `values`. NaN stays NaN."""
        x = self._by_link("coordinate", values / self._factors)
        x = self.basis.coordinates(x) if self.basis else x
        return namespace(x).maximum(x, _LEAST_COORDINATE)

    def values(self, x: SomeArray) -> SomeArray:
        """The values at coordinates x. Held ones are exactly as they were given."""
        values = self._by_link("value", self.basis.linked(x) if self.basis else x) * self._factors
        return namespace(values).where(self.free, values, self.held_values)

    def covariance(self, x: SomeArray, of_x: SomeArray) -> SomeArray:
        """Of the values by the delta method, from that of the coordinates; 0 for a held one."""
        slopes = self.slopes(x)
        of_links = self.basis.covariance(of_x, self.free) if self.basis else of_x
        cov = of_links * slopes[:, :, None] * slopes[:, None, :]
        return cov if self.mean_weight is None else cov / self.mean_weight[:, None, None]

    def slopes(self, x: SomeArray) -> SomeArray:
        """The derivative of each value in its own log or logit; 0 for a held one."""
        slopes = self._by_link("slope", x) * self._factors
        return namespace(slopes).where(self.free, slopes, 0.0)

    def bends(self, x: Floats) -> Numeric:
        """The second derivative of each value in its own log or logit, over the first."""
        return self._by_link("bend", x)

    def held_coordinates(self) -> Floats:
        """A parameter that is estimated has some finite stand-in, since NaN spoils derivatives."""
        xp, factors = namespace(self.held, self.unit), self._factors
        inside = self._by_link("value", xp.zeros_like(factors)) * factors
        # So does the infinite logit of a location of 0.
        nudge = factors * self.structure.is_location * np.finfo(factors.dtype).eps ** 2
        if self.basis:
            inside = xp.where(self.structure.is_coefficient, self.basis.shift, inside)
        return self.coordinates(xp.where(self.free, inside, self.held_values + nudge))

    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest coordinates, which are equal for a held parameter."""
        held = self.held_coordinates()
        xp, (lower, upper) = namespace(held), self.structure.walls.astype(held.dtype)
        return xp.where(self.free, lower, held), xp.where(self.free, upper, held)

    def blank_covariance(self) -> Numeric:
        """For a fit that has no errors: NaN, and 0 for a held parameter."""
        both = self.free[..., :, None] & self.free[..., None, :]
        return namespace(both).where(both, np.nan, 0.0)

    def loglik(self, criterion: SomeArray, exact_failures: SomeArray) -> SomeArray:
        """From its negative in the search's unit: each density changes with the unit of time."""
        loglik = -criterion - exact_failures * namespace(self.unit).log(self.unit)
        return loglik if self.mean_weight is None else loglik * self.mean_weight

    def upper_ends(self) -> Floats:
        """The greatest values that the data allow: no unit fails before a location."""
        ends = np.array([spec.high for spec in self.structure.specs])
        return np.where(self.free_locations, self._factors, ends)

    def contains(self, values: Floats) -> Flags:
        """Which samples' values are all possible."""
        columns = zip(self.structure.specs, values.T, strict=True)
        in_range = np.all([spec.contains(column) for spec, column in columns], axis=0)
        return in_range & (values < self.upper_ends()).all(-1)

    def at_edges(self, values: Floats, edges: Codes) -> Floats:
        """The values, with each parameter that runs off at its edge, not where it stopped."""
        low, high = np.array([spec.domain for spec in self.structure.specs]).T
        # A location runs up to the first failure, which is where it stopped.
        xp = namespace(values)
        high = xp.where(self.structure.is_location, values, high)
        return xp.where(edges < 0, low, xp.where(edges > 0, high, values))

    def describe_edge(self, name: str, side: int) -> str:
        """In words, a parameter running to its lower or upper end."""
        spec = self.structure.slots[name].spec
        if side > 0 and spec.unit == "location":
            return f"{name} → the first failure time"
        return f"{name} → {spec.high if side > 0 else spec.low:g}"


def _unit_of_time(least: Numeric, greatest: Numeric) -> Numeric:
    """A power of two amid each sample. It divides exactly, so a narrow interval keeps its width."""
    xp = namespace(least)
    exponent = (xp.frexp(least)[1] + xp.frexp(greatest)[1]) // 2
    return xp.ldexp(xp.full_like(least, 0.5), exponent)
