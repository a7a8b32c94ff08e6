"""A user's function of the distribution."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal
from numpy.typing import ArrayLike

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.data.covariates import CovariateTable
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference.quantities.quantity import Quantity, expanded
from jaxlife.numerics.rewriting import run
from jaxlife.runtime.settings import float64

OfDistribution = Callable[[Distribution], ArrayLike]


class _Traced:
    """Equal to any that computes the same, so a variable that the function reads may change."""

    def __init__(self, function: Callable[..., Array], size: int) -> None:
        try:
            with float64():
                # Unused parameters stay, or f(shape) and f(scale) would read alike.
                traced = jax.jit(function, keep_unused=True).trace(*np.zeros(size))
                digest = hashlib.sha256(traced.lower().as_text().encode())
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
            raise TypeError(
                "JAX could not trace the function: write it with jax.numpy in place of numpy or "
                "math, with jnp.where in place of if, and without float()"
            ) from error
        # Newer releases of JAX leave large constants out of that text.
        for constant in _constants(traced.jaxpr):
            is_key = jax.dtypes.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
            digest.update(
                np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes()
            )
        self.jaxpr, self._digest = traced.jaxpr, digest.digest()

    def __call__(self, values: Sequence[Array], shared: None, point: None) -> Array:
        return run(self.jaxpr, list(values), {})[0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Traced) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


def _constants(traced: ClosedJaxpr) -> Iterator[Any]:
    yield from traced.consts
    for eqn in traced.jaxpr.eqns:
        yield from (each.val for each in eqn.invars if isinstance(each, Literal))
        for inner in jax.tree.leaves(list(eqn.params.values())):
            yield from _constants(inner) if isinstance(inner, ClosedJaxpr) else ()


class Function(Quantity):
    def __init__(
        self, function: OfDistribution, family: Distribution, given: CovariateTable | None = None
    ) -> None:
        if not callable(function):
            raise TypeError(f"expected a function such as lambda d: d.ppf(0.1), not {function!r}")
        self._arguments = function, family, given
        fixed, self.groups = (
            (None, None) if given is None else regression.group_apart(family, given)
        )
        table = regression.encoded(family, fixed) if given is not None else None
        self.function, self.table = function, dict(table or {})
        if regression.grouping(family) and not regression.variables(family):
            table = self.table  # nothing is left to choose, so this is a unit from a new group

        def quantity(*values: Array) -> Array:
            dist = with_values(family, values)
            own = (
                table
                if self.groups is None
                else self.table | {regression.EFFECT: np.zeros(np.shape(self.groups))}
            )
            return jnp.asarray(function(dist if own is None else regression.at(dist, own)), float)

        self._formula = _Traced(quantity, len(family.params))
        self.shape = self._formula.jaxpr.out_avals[0].shape

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, self._arguments

    def __call__(self, values: Floats, sample: Indices | None = None) -> Floats:
        return self._whole(0, np.zeros(values.shape[1], bool), values, values[:, :0])[..., 0]

    def gradients(self, order: int, free: Flags, values: Floats, steps: Floats) -> Floats:
        if order == 1:
            return self._whole(1, free, values, steps)[..., 1:]
        return super().gradients(order, free, values, steps)

    def expansions(
        self, order: int, free: Flags, values: Floats, steps: Floats, at: tuple[Indices, Indices]
    ) -> Floats:
        element = at[1] if self.shape else None
        return expanded(self._formula, order, free, None, (values, steps, None), (), element).T

    def _whole(self, order: int, free: Flags, values: Floats, steps: Floats) -> Floats:
        return expanded(self._formula, order, free, None, (values, steps, None), self.shape)
