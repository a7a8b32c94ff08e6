"""Functions of a fitted distribution, with errors by the delta method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife._frames import to_frame
from jaxlife.data.batch import Batch
from jaxlife.distributions.composition import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.evaluation import evaluate
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.information import with_gradient
from jaxlife.inference.applicability import require_estimate
from jaxlife.inference.wald import critical_value, within_range
from jaxlife.numerics.intervals import Interval
from jaxlife.runtime.programs import float64

BANDS = ("sf", "cdf", "hazard", "cumulative_hazard", "ppf", "pdf")
_RANGES = {"logit": Interval(high=1.0), "log": Interval(), "linear": Interval(low=-np.inf)}
_PROBES = np.array([1.0, 3.0, 10.0, 20.0])  # steps of a log parameter, to find a function's range
_ROWS_AT_ONCE = 64
Function = Callable[[Distribution], ArrayLike]


class Derived(NamedTuple):
    """A quantity with its standard error and confidence limits: numbers, or arrays of one shape."""

    estimate: Any
    stderr: Any
    low: Any
    high: Any

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each element."""
        return to_frame({name: np.ravel(column) for name, column in self._asdict().items()})


class Quantity:
    """A user's function of the distribution, for rows of parameter values.

    It is compiled afresh for each use, since it may read variables that have changed since.
    """

    def __init__(self, function: Function, family: Distribution) -> None:
        if not callable(function):
            raise TypeError(f"expected a function such as lambda d: d.ppf(0.1), not {function!r}")

        def at(values: Array) -> Array:
            dist = with_values(family, values)
            return jnp.asarray(function(dist), values.dtype)

        self._values = jax.jit(jax.vmap(at))
        self._slopes = jax.jit(jax.vmap(lambda values, step: jax.jvp(at, (values,), (step,))))

    def __call__(self, values: Floats) -> Floats:
        rows = np.resize(values, (len(values) + -len(values) % _ROWS_AT_ONCE, values.shape[1]))
        chunks = np.split(rows, len(rows) // _ROWS_AT_ONCE)
        return np.concatenate([_run(self._values, chunk) for chunk in chunks])[: len(values)]

    def with_slopes(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """The values, and the derivative of each along its row of `steps`."""
        return _run(self._slopes, values, steps)


def _run(program: Callable[..., Any], *arrays: Floats) -> Any:
    try:
        with float64():
            return jax.tree.map(np.array, program(*arrays))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            "JAX could not trace the function: write it with jax.numpy in place of numpy or math, "
            "with jnp.where in place of if, and without float()"
        ) from error


def derived(fit: Fitted, function: Function, level: float, scale: str | None) -> Derived:
    """Without a `scale`, take the narrowest whose range holds the function at every probe."""
    z = critical_value(level)
    if scale is not None:
        check_choice("scale", scale, _RANGES)
    require_estimate(fit, "a derived quantity")
    free = fit.options.model.free
    points = np.vstack([np.tile(fit.estimates.values, (len(free), 1)), _probes(fit)])
    steps = np.eye(len(points), len(free))
    values, slopes = Quantity(function, fit.family).with_slopes(points, steps)
    estimate, stderr = values[0], delta_method(fit, np.moveaxis(slopes[: len(free)], 0, -1))
    if scale is None:
        scale = "linear" if (values < 0).any() else "log" if (values > 1).any() else "logit"
    elif np.any((estimate < _RANGES[scale].low) | (estimate > _RANGES[scale].high)):
        raise ValueError(f"the estimate {estimate} has no {scale}; use scale='linear'")
    return Derived(estimate, stderr, *within_range(_RANGES[scale], estimate, z * stderr))


def _probes(fit: Fitted) -> Floats:
    """The estimate, with one free parameter at a time moved far toward each end of its range."""
    model = fit.options.model.for_samples(Batch.of([fit.sample]))
    steps = np.kron(np.eye(len(model.names))[model.free], np.r_[-_PROBES, _PROBES][:, None])
    return model.values(model.coordinates(fit.estimates.values) + steps)


def delta_method(fit: Fitted, gradient: Floats) -> Floats:
    """The standard error, from a gradient with the parameters on its last axis."""
    free = fit.options.model.free
    gradient, cov = gradient[..., free], fit.cov[np.ix_(free, free)]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.sqrt(np.maximum(((gradient @ cov) * gradient).sum(-1), 0.0))


def band_quantity(function: str, at: ArrayLike) -> Floats:
    """Check the arguments of a band, and return its points as an array."""
    check_choice("function", function, BANDS)
    points = np.asarray(at, np.float64)
    if function == "ppf" and ((points < 0) | (points > 1)).any():
        raise ValueError("a band for ppf takes probabilities, from 0 to 1")
    return points


def band(fit: Fitted, function: str, at: ArrayLike, level: float) -> Derived:
    """Pointwise limits, symmetric in the log. For sf and cdf that is of the cumulative hazard."""
    z, at = critical_value(level), band_quantity(function, at)
    require_estimate(fit, "a band")
    positive = "cumulative_hazard" if function in ("sf", "cdf") else function
    value, gradient = evaluate(fit.dist, _curve, at, static=(positive,))
    # At an end of the support the value is certain.
    certain = (value == 0) | (value == np.inf)
    with np.errstate(all="ignore"):
        spread = delta_method(fit, np.where(certain[..., None], 0.0, gradient / value[..., None]))
        factor = np.exp(z * spread)
        stderr = np.where(certain, spread, value * spread)[()]
        low, high = value / factor, value * factor
    if function == "sf":
        return Derived(np.exp(-value), np.exp(-value) * stderr, np.exp(-high), np.exp(-low))
    if function == "cdf":
        return Derived(
            -np.expm1(-value), np.exp(-value) * stderr, -np.expm1(-low), -np.expm1(-high)
        )
    return Derived(value, stderr, low, high)


def _curve(function: str, dist: Distribution, at: Array) -> tuple[Array, Array]:
    return with_gradient(lambda moved: getattr(moved, function)(at), dist)
