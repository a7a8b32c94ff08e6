"""The public class of distributions. Its methods delegate to functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxlife._arrays import Floats, Numeric, is_traced, namespace
from jaxlife._errors import InputError
from jaxlife.data.covariates import CovariateTable
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.checks import checked, replaced, require_values
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.layer import (
    BASE,
    LAYERS,
    Law,
    branches,
    declared,
    given_coefficients,
    known_values,
    own_values,
    pin,
)
from jaxlife.distributions.core.pointwise import (
    draw,
    limiting_log_tails,
    log_rate,
    time_at_log_odds,
)
from jaxlife.distributions.core.tree import params_of, signature
from jaxlife.distributions.properties import (
    entropy,
    failures,
    incidence,
    moments,
    residual,
    shape,
    strength,
)
from jaxlife.distributions.properties.expectation import for_each
from jaxlife.numerics.seeds import Seed

Values = Any  # NumPy values for concrete arguments, JAX arrays under a caller's trace
Points = ArrayLike | Sequence[Any]


class Distribution(Law):
    """A lifetime distribution, or a family of them.

    A parameter left out is estimated by `jl.fit`; a parameter given is held fixed. With all of
    them given, this is a distribution: an immutable JAX pytree whose leaves are its parameters.
    Every method broadcasts its argument against the parameters. A property that does not exist is
    inf, or NaN where it has no sign or no meaning.
    """

    def __post_init__(self) -> None:
        for name, spec in declared(self).items():
            vars(self)[name] = checked(self, name, spec, vars(self)[name])

    @property
    def params(self) -> dict[str, Any]:
        """Parameter values by name, outermost first. One that is left to be estimated is None."""
        return params_of(self)

    def replace(self, **params: object) -> Self:
        """A copy with some parameters changed. None leaves a parameter to be estimated."""
        return replaced(self, params)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution):
            return NotImplemented
        return signature(self) == signature(other) and all(
            map(np.array_equal, self.params.values(), other.params.values())
        )

    def __hash__(self) -> int:
        return hash(signature(self))

    def __repr__(self) -> str:
        fields = branches(self) | own_values(self) | known_values(self)
        given = (repr(x) if n == BASE else f"{n}={x!r}" for n, x in fields.items() if x is not None)
        return f"{type(self).__name__}({', '.join(given)}){given_coefficients(self)}"

    def at(self, table: CovariateTable | None = None, /, **values: object) -> Self:
        """The distribution at these covariates, with an entry for each row if they are a table.

        >>> life = jl.Exponential("load").replace(**{"scale:intercept": 0.0, "scale:load": -1.0})
        >>> float(life.at(load=-2.0).scale.round(4))
        7.3891
        """
        return regression.under(self, regression.conditions(self, table, values))

    def pdf(self, x: Points) -> Values:
        """The probability density."""
        return _exp(self.logpdf(x))

    def logpdf(self, x: Points) -> Values:
        """The log of the density."""
        return evaluate(self, log_rate, x, static=("density",))

    def cdf(self, x: Points) -> Values:
        """The probability of failure by time x."""
        return _exp(self.logcdf(x))

    def logcdf(self, x: Points) -> Values:
        """The log of `cdf`, accurate in both tails."""
        return limiting_log_tails(self, x)[0]

    def sf(self, x: Points) -> Values:
        """The survival function, or reliability: the probability of lasting beyond x."""
        return _exp(self.logsf(x))

    def logsf(self, x: Points) -> Values:
        """The log of `sf`, accurate in both tails."""
        return limiting_log_tails(self, x)[1]

    def hazard(self, x: Points) -> Values:
        """The failure rate, pdf / sf."""
        return _exp(evaluate(self, log_rate, x, static=("hazard",)))

    def cumulative_hazard(self, x: Points) -> Values:
        """-log sf."""
        return 0.0 - self.logsf(x)

    def reversed_hazard(self, x: Points) -> Values:
        """pdf / cdf."""
        return _exp(evaluate(self, log_rate, x, static=("reversed_hazard",)))

    def ppf(self, p: Points) -> Values:
        """The quantile function: the time by which a share p has failed."""
        return evaluate(self, time_at_log_odds, _log_odds(p))

    def isf(self, p: Points) -> Values:
        """The inverse of `sf`: the time that a share p outlasts."""
        return evaluate(self, time_at_log_odds, -_log_odds(p))

    def support(self) -> tuple[Values, Values]:
        """The least and the greatest possible lifetime."""
        require_values(self)
        return self.time_limits() if is_traced(self) else (self.ppf(0.0), self.ppf(1.0))

    def sample(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> Values:
        """Random lifetimes. `seed` is an int or a JAX key; without one, each call differs."""
        return draw(self, size, seed)

    def mean(self) -> Values:
        """The expected life, or mean time to failure."""
        return self.moment(1.0)

    def var(self) -> Values:
        """The variance."""
        return self.cumulant(2)

    def std(self) -> Values:
        """The standard deviation."""
        return _of_cumulants(self, 2, lambda k, unit: k[2] ** 0.5 * unit)

    def median(self) -> Values:
        """The time by which half have failed."""
        return self.ppf(0.5)

    def mode(self) -> Values:
        """The time at which the density is greatest, which may be an end of the support."""
        return for_each(shape.mode, self)

    def skewness(self) -> Values:
        """The third central moment over the cube of the standard deviation."""
        return _of_cumulants(self, 3, lambda k, unit: k[3] / k[2] ** 1.5)

    def kurtosis(self) -> Values:
        """The excess kurtosis, which is 0 for a normal distribution."""
        return _of_cumulants(self, 4, lambda k, unit: k[4] / k[2] ** 2)

    def moment(self, r: Points) -> Values:
        """E[X^r], for any real r."""
        return for_each(moments.moment, self, r)

    def central_moment(self, r: int) -> Values:
        """E[(X - mean)^r], for a whole number r."""
        r = whole_number("r", r, least=0)

        def central(dist: Law) -> Numeric:
            found, log_unit = moments.central_moments(dist, max(r, 2))
            return found[r] * namespace(log_unit).exp(r * log_unit)

        return for_each(central, self)

    def cumulant(self, r: int) -> Values:
        """The r-th cumulant: the mean, the variance, the third central moment, and so on."""
        r = whole_number("r", r)
        return self.mean() if r == 1 else _of_cumulants(self, r, lambda k, unit: k[r] * unit**r)

    def incomplete_moment(self, r: Points, t: Points) -> Values:
        """The integral of x^r pdf(x) from 0 to t."""
        return for_each(residual.incomplete_moment, self, r, t)

    def restricted_mean(self, t: Points) -> Values:
        """E[min(X, t)]: the mean time in service up to t, which is the area under `sf`."""
        return for_each(residual.restricted_mean, self, t)

    def incidence(self, cause: str, t: Points) -> Values:
        """The probability of failing by time t through one part of a `Competing` or a `Mixture`."""
        incidence.check_cause(self, cause)
        return for_each(partial(incidence.incidence, cause), self, t)

    def exceeds(self, stress: Distribution) -> Values:
        """P(X > Y) for an independent Y from `stress`: the stress-strength reliability."""
        if not isinstance(stress, Distribution):
            raise TypeError(f"stress must be a distribution, such as fit.dist, not {stress!r}")
        return strength.exceeds(self, stress)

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
                raise InputError(f'about must be "mean", "median" or a time, not {about!r}')
            about = self.mean() if about == "mean" else self.median()
        return for_each(residual.mean_deviation, self, about)

    def mean_residual_life(self, t: Points) -> Values:
        """E[X - t | X > t]: the life left to a unit that has lasted until t."""
        return self.residual_moment(1.0, t)

    def residual_moment(self, r: Points, t: Points) -> Values:
        """E[(X - t)^r | X > t], for r ≥ 0."""
        return for_each(partial(residual.distance_moment, failures.AFTER), self, r, t)

    def mean_past_life(self, t: Points) -> Values:
        """E[t - X | X ≤ t]: how long ago a unit failed, given that it has failed by t."""
        return self.past_moment(1.0, t)

    def past_moment(self, r: Points, t: Points) -> Values:
        """E[(t - X)^r | X ≤ t], for r ≥ 0."""
        return for_each(partial(residual.distance_moment, failures.BEFORE), self, r, t)

    def hazard_shape(self) -> Any:
        """The hazard's shape and turning points, as a `HazardShape` or an array of them."""
        if is_traced(self):
            raise TypeError("hazard_shape returns a name, so call it outside jit, grad and vmap")
        return for_each(shape.hazard_shapes, self)

    def order_statistic(self, r: Points, n: Points) -> Distribution:
        """The distribution of the r-th shortest of n independent lives."""
        rank, size = (each if is_traced(each) else np.asarray(each) for each in (r, n))
        if not is_traced(r, n) and not _is_rank(np.asarray(r), np.asarray(n)):
            raise InputError(f"r and n must be whole numbers with 1 <= r <= n, not {r!r} and {n!r}")
        return pin(LAYERS["Beta"](self, a=1.0 * rank, b=size - rank + 1.0), ["a", "b"])  # type: ignore[operator]

    def sum_of(self, n: int) -> Distribution:
        """The distribution of the total of n independent lives."""
        if (n := whole_number("n", n)) == 1:
            return self
        complete = all(value is not None for value in self.params.values())
        return (complete and self.closed_sum(n)) or LAYERS["Sum"](self, n=n)

    def closed_sum(self, n: int) -> Distribution | None:
        """A hook for `sum_of`, where the total has a closed form."""
        return None


def _exp(values: Numeric) -> Numeric:
    with np.errstate(over="ignore"):
        return namespace(values).exp(values)


def _log_odds(p: Points) -> Numeric:
    xp = jnp if is_traced(p) else np
    share = xp.asarray(p, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return xp.log(share) - xp.log1p(-share)


def _of_cumulants(
    dist: Law, k: int, formula: Callable[[list[Numeric], Numeric], Numeric]
) -> Numeric:
    def combined(dist: Law) -> Numeric:
        found, log_unit = moments.cumulants(dist, k)
        return formula(found, namespace(log_unit).exp(log_unit))

    return for_each(combined, dist)


def _is_rank(r: Floats, n: Floats) -> bool:
    if r.dtype.kind not in "iuf" or n.dtype.kind not in "iuf":
        return False
    return bool(np.all((r >= 1) & (r <= n) & (n < np.inf) & (r == r.round()) & (n == n.round())))


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, or a ValueError that names it."""
    if not (
        isinstance(value, Integral | float) and float(value).is_integer() and int(value) >= least
    ):
        raise InputError(f"{name} must be a whole number >= {least}, but is {value!r}")
    return int(value)
