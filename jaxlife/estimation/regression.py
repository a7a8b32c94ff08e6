"""A likelihood whose parameters vary by row.

Each row is differentiated in the family's own few parameters. The covariates then come in by the
chain rule, as XᵀWX, so the work for each row grows with the coefficients only there.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, PyTree, namespace
from jaxlife.data.batch import Batch
from jaxlife.engine.linear import UNROLLED
from jaxlife.estimation.likelihood import is_sum, terms_of
from jaxlife.model.basis import combined, presence
from jaxlife.model.model import Model
from jaxlife.model.structure import DesignMatrix, Frame, Structure
from jaxlife.numerics import jets
from jaxlife.numerics.vectorised import row_sums

_SampleData = tuple[Frame, tuple[Sequence[DesignMatrix], PyTree]]
# Each argument's derivatives in its own coordinates, in the order of the coordinates.
Factors = list[tuple[int, Array]]


@dataclasses.dataclass(frozen=True)
class Regression:
    """The negative log-likelihood, as a function of the coordinates."""

    structure: Structure

    @property
    def is_sum(self) -> bool:
        return is_sum(self.structure)

    def _by_row(self, arguments: Sequence[Array], data: _SampleData) -> Array:
        """From the plain parameters' coordinates, and then each formula's linear predictor."""
        (frame, (_, rows)), plain = data, len(arguments) - len(self.structure.formulas)
        dist = self.structure.distribution_at(arguments[:plain], arguments[plain:], frame)
        return reduce(jnp.add, terms_of(dist, rows))

    def _arguments(self, x: Any, data: _SampleData) -> list[Array]:
        linear = [
            _weighted_sum(x[block.span], columns) + offset
            for block, (columns, offset) in zip(self.structure.formulas, data[1][0], strict=True)
        ]
        return [*self.structure.plain(x), *linear]

    def __call__(self, x: Sequence[Array], data: _SampleData) -> Array:
        return self._by_row(self._arguments(x, data), data).sum()

    def derivatives(self, x: Array, data: _SampleData) -> tuple[Array, Array, Array]:
        """The value, gradient and flat Hessian, for a column of `x` and a row of `data` each."""
        jet, factors = self._jet(x, data)
        return summed(jet, factors)

    def row_gradients(self, x: Array, data: _SampleData) -> tuple[Array, Array, Array]:
        """Each row's value, its gradient as (samples, coordinates, rows), and the flat Hessian."""
        jet, factors = self._jet(x, data)
        hessian = summed(jet, factors)[2]
        return jet.value, by_coordinate(jet, factors), hessian

    def _jet(self, x: Array, data: _SampleData) -> tuple[jets.Jet, Factors]:
        arguments = jax.vmap(self._arguments, (1, 0))(x, data)
        jet = jets.derivatives(lambda *each: jax.vmap(self._by_row)(each, data), *arguments)
        return jet, self.factors(jet.value, data[1][0])

    def factors(self, like: Array, designs: Sequence[DesignMatrix]) -> Factors:
        one = jnp.ones_like(like)[:, None]
        firsts = [*np.flatnonzero(~self.structure.is_coefficient)]
        columns = [one] * len(firsts) + [design.columns for design in designs]
        firsts += [block.span.start for block in self.structure.formulas]
        return [(int(x), columns[x]) for x in np.argsort(firsts) if columns[x].shape[1]]


def summed(jet: jets.Jet, factors: Factors) -> tuple[Array, Array, Array]:
    """Over the rows: the value, the gradient and the flat Hessian in the coordinates."""
    is_small = sum(columns.shape[1] for _, columns in factors) <= UNROLLED
    return (_in_one_loop if is_small else _by_products)(jet, factors)


def by_coordinate(jet: jets.Jet, factors: Factors) -> Array:
    """Each row's gradient, as (samples, coordinates, rows)."""
    return jnp.hstack([_part(jet, a)[:, None] * columns for a, columns in factors])


def _weighted_sum(x: Sequence[Array], columns: Numeric) -> Array:
    if len(x) > UNROLLED:
        return jnp.asarray(x) @ columns
    terms = [each * column for each, column in zip(x, columns, strict=True)]
    return reduce(jnp.add, terms) if terms else jnp.zeros(columns.shape[1:])


def _part(jet: jets.Jet, *arguments: int) -> Array:
    return jet.d.get(tuple(sorted(arguments, reverse=True)), jnp.zeros_like(jet.value))


def unrolled(jet: jets.Jet, factors: Factors) -> tuple[list[Array], Iterator[Array]]:
    """Each row's gradient and flat Hessian, as a table for each element."""
    each = [(a, column) for a, columns in factors for column in columns.swapaxes(0, 1)]
    hessian = (
        _part(jet, a, b) * column * other
        for i, (a, column) in enumerate(each)
        for b, other in each[: i + 1]
    )
    return [_part(jet, a) * column for a, column in each], hessian


def _in_one_loop(jet: jets.Jet, factors: Factors) -> tuple[Array, Array, Array]:
    gradient, hessian = unrolled(jet, factors)
    value, *sums = row_sums(jet.value, *gradient, *hessian)
    return value, jnp.stack(sums[: len(gradient)]), jnp.stack(sums[len(gradient) :])


def _by_products(jet: jets.Jet, factors: Factors) -> tuple[Array, Array, Array]:
    def block(i: int, j: int) -> Array:
        (a, left), (b, right) = factors[i], factors[j]
        if j > i:  # which the lower triangle does not need
            return jnp.zeros((len(left), left.shape[1], right.shape[1]), left.dtype)
        return left @ (right * _part(jet, a, b)[:, None]).mT

    gradient = jnp.hstack([(columns @ _part(jet, a)[..., None])[..., 0] for a, columns in factors])
    hessian = jnp.block([[block(i, j) for j in range(len(factors))] for i in range(len(factors))])
    return jet.value.sum(1), gradient.T, hessian[:, *np.tril_indices(gradient.shape[1])].T


def detrended(
    model: Model, designs: Sequence[DesignMatrix], batch: Batch, log_time: Numeric
) -> tuple[Numeric, Numeric]:
    """Least squares of log time: the coordinates of each scale's slopes, and the times left over.

    The rest of the start is then what it would be for those times, with no covariates.
    """
    xp, structure = namespace(log_time), model.structure
    trend = xp.zeros((len(batch), len(model.names)), log_time.dtype)
    left = log_time
    weight = presence(batch)
    held = xp.where(model.free, 0.0, model.held_coordinates())
    for block, (columns, offset) in zip(structure.formulas, designs, strict=True):
        if not block.is_scale:
            continue
        slopes = columns * structure.is_slope[block.span, None]
        target = log_time - offset - held[:, block.span.start, None]
        weighted = slopes * weight[:, None]
        products, squares = row_sums(weighted * target[:, None], weighted * slopes)
        x = products / xp.where(squares > 0, squares, 1.0)
        trend = trend + xp.pad(x, ((0, 0), (block.span.start, len(model.names) - block.span.stop)))
        left = log_time - offset - combined(x[:, None], slopes)[:, 0]
    return trend, left
