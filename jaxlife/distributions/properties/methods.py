"""The property methods of a distribution."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from jaxlife.distributions.pointwise import Points, Pointwise, Values
from jaxlife.distributions.properties import entropy, moments, residual, shape
from jaxlife.distributions.properties.expectation import for_each
from jaxlife.distributions.properties.tabulated import evaluate_with_tables
from jaxlife.numerics.quadrature import namespace
from jaxlife.runtime.programs import is_traced

if TYPE_CHECKING:
    from jaxlife.distributions.base import Distribution


class Properties(Pointwise):
    """A property that does not exist is inf, or NaN where it has no sign or no meaning.

    A layer may define `_log_moment(r)`, the log of E[X^r], where that has a closed form.
    """

    # Whether the layer builds a table for each set of parameters, to serve all times.
    _tabulated: ClassVar[bool] = False

    def _evaluate(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        if not any(layer._tabulated for layer in self._layers()):
            return super()._evaluate(function, *args, **options)
        self._require_values()
        return evaluate_with_tables(function, self, *args, static=options.get("static", ()))

    def mean(self) -> Values:
        """The expected life, or mean time to failure."""
        return self.moment(1.0)

    def var(self) -> Values:
        """The variance."""
        return self.cumulant(2)

    def std(self) -> Values:
        """The standard deviation."""
        return self._of_cumulants(2, lambda k, unit: k[2] ** 0.5 * unit)

    def median(self) -> Values:
        """The time by which half have failed."""
        return self.ppf(0.5)

    def mode(self) -> Values:
        """The time at which the density is greatest, which may be an end of the support."""
        return for_each(shape.mode, self)

    def skewness(self) -> Values:
        """The third central moment over the cube of the standard deviation."""
        return self._of_cumulants(3, lambda k, unit: k[3] / k[2] ** 1.5)

    def kurtosis(self) -> Values:
        """The excess kurtosis, which is 0 for a normal distribution."""
        return self._of_cumulants(4, lambda k, unit: k[4] / k[2] ** 2)

    def moment(self, r: Points) -> Values:
        """E[X^r], for any real r."""
        return for_each(moments.moment, self, r)

    def central_moment(self, r: int) -> Values:
        """E[(X - mean)^r], for a whole number r."""
        r = whole_number("r", r, least=0)

        def central(dist: Properties) -> Any:
            found, log_unit = moments.central_moments(dist, max(r, 2))
            return found[r] * namespace(log_unit).exp(r * log_unit)

        return for_each(central, self)

    def cumulant(self, r: int) -> Values:
        """The r-th cumulant: the mean, the variance, the third central moment, and so on."""
        r = whole_number("r", r)
        return self.mean() if r == 1 else self._of_cumulants(r, lambda k, unit: k[r] * unit**r)

    def _cumulants(self, k: int) -> tuple[list[Any], Any]:
        return moments.cumulants(self, k)

    def _of_cumulants(self, k: int, formula: Any) -> Values:
        def combined(dist: Properties) -> Any:
            found, log_unit = dist._cumulants(k)
            return formula(found, namespace(log_unit).exp(log_unit))

        return for_each(combined, self)

    def incomplete_moment(self, r: Points, t: Points) -> Values:
        """The integral of x^r pdf(x) from 0 to t."""
        return for_each(residual.incomplete_moment, self, r, t)

    def mgf(self, t: Points) -> Values:
        """The moment generating function, E[exp(tX)]."""
        return for_each(moments.mgf, self, t)

    def pwm(self, s: Points, r: Points) -> Values:
        """The probability-weighted moment E[X^s F(X)^r]."""
        return for_each(moments.weighted_moment, self, s, r)

    def lmoments(self, k: int) -> Values:
        """The first k L-moments, not their ratios, on a last axis."""
        return for_each(partial(moments.lmoments, k=whole_number("k", k)), self)

    def entropy(self) -> Values:
        """The Shannon entropy, -E[log pdf(X)], in nats."""
        return for_each(entropy.shannon, self)

    def renyi_entropy(self, order: Points) -> Values:
        """log(∫ pdf^order) / (1 - order), for order ≥ 0. Order 1 is the Shannon entropy."""
        return for_each(entropy.renyi, self, order)

    def mean_deviation(self, about: str | Points = "mean") -> Values:
        """E|X - c|, where c is the "mean", the "median" or a given time."""
        if isinstance(about, str):
            if about not in ("mean", "median"):
                raise ValueError(f'about must be "mean", "median" or a time, not {about!r}')
            about = self.mean() if about == "mean" else self.median()
        return for_each(residual.mean_deviation, self, about)

    def mean_residual_life(self, t: Points) -> Values:
        """E[X - t | X > t]: the life left to a unit that has lasted until t."""
        return self.residual_moment(1.0, t)

    def residual_moment(self, r: Points, t: Points) -> Values:
        """E[(X - t)^r | X > t], for r ≥ 0."""
        return for_each(partial(residual.distance_moment, residual.AFTER), self, r, t)

    def mean_past_life(self, t: Points) -> Values:
        """E[t - X | X ≤ t]: how long ago a unit failed, given that it has failed by t."""
        return self.past_moment(1.0, t)

    def past_moment(self, r: Points, t: Points) -> Values:
        """E[(t - X)^r | X ≤ t], for r ≥ 0."""
        return for_each(partial(residual.distance_moment, residual.BEFORE), self, r, t)

    def hazard_shape(self) -> Any:
        """The hazard's shape and turning points, as a `HazardShape` or an array of them."""
        if is_traced(self):
            raise TypeError("hazard_shape returns a name, so call it outside jit, grad and vmap")
        return for_each(shape.hazard_shapes, self)

    def order_statistic(self, r: Points, n: Points) -> Distribution:
        """The distribution of the r-th shortest of n independent lives."""
        from jaxlife.distributions.generators import Beta  # which is built on this class

        rank, size = (each if is_traced(each) else np.asarray(each) for each in (r, n))
        if not is_traced(r, n) and not _is_rank(rank, size):
            raise ValueError(f"r and n must be whole numbers with 1 <= r <= n, not {r!r} and {n!r}")
        return Beta(self, a=1.0 * rank, b=size - rank + 1.0)._with(_pinned=("a", "b"))  # type: ignore[arg-type,operator]

    def sum_of(self, n: int) -> Distribution:
        """The distribution of the total of n independent lives."""
        n = whole_number("n", n)
        if n == 1:
            return self  # type: ignore[return-value]
        complete = all(value is not None for value in self.params.values())
        return self._sum_of(n) if complete else Properties._sum_of(self, n)

    def _sum_of(self, n: int) -> Distribution:
        """Override it where the sum has a closed form."""
        from jaxlife.distributions.properties.sums import Sum  # which is built on this class

        return Sum(self, n=n)  # type: ignore[arg-type]


def _is_rank(r: Any, n: Any) -> bool:
    if r.dtype.kind not in "iuf" or n.dtype.kind not in "iuf":
        return False
    return bool(np.all((r >= 1) & (r <= n) & (n < np.inf) & (r == r.round()) & (n == n.round())))


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int, or a ValueError that names it."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or value < least:
        raise ValueError(f"{name} must be a whole number >= {least}, but is {value!r}")
    return int(value)
