"""Functions of a fitted distribution, with errors by the delta method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._checks import check_choice
from jaxlife._frames import to_frame
from jaxlife.data.sample import Floats
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.parameters import Parameter
from jaxlife.estimation.information import with_gradient
from jaxlife.estimation.results import Fitted
from jaxlife.inference.applicability import require_estimate
from jaxlife.inference.wald import critical_value, within_range
from jaxlife.runtime.programs import float64

BANDS = ("sf", "cdf", "hazard", "cumulative_hazard", "ppf", "pdf")
_RANGES = {
    "logit": Parameter(high=1.0),
    "log": Parameter(),
    "linear": Parameter(low=-np.inf),
}
_PROBES = np.array([1.0, 3.0, 10.0, 20.0])  # steps of a log parameter, to find a function's range
_ROWS_AT_ONCE = 64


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

    def __init__(self, function: Callable[[Any], Any], family: Distribution) -> None:
        if not callable(function):
            raise TypeError(f"expected a function such as lambda d: d.ppf(0.1), not {function!r}")

        def at(values: Array) -> Array:
            dist = family._filled(dict(zip(family.params, values, strict=True)))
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


def derived(
    fit: Fitted, function: Callable[[Any], Any], level: float, scale: str | None
) -> Derived:
    """Without a `scale`, take the narrowest whose range holds the function at every probe."""
    z = critical_value(level)
    if scale is not None:
        check_choice("scale", scale, _RANGES)
    require_estimate(fit, "a derived quantity")
    free = np.isin(list(fit.params), fit.free)
    points = np.vstack([np.tile(fit._estimates.values, (len(free), 1)), *_probes(fit)])
    steps = np.eye(len(points), len(free))
    values, slopes = Quantity(function, fit.family).with_slopes(points, steps)
    estimate, stderr = values[0], _delta_method(fit, np.moveaxis(slopes[: len(free)], 0, -1))
    if scale is None:
        scale = "linear" if (values < 0).any() else "log" if (values > 1).any() else "logit"
    elif np.any((estimate < _RANGES[scale].low) | (estimate > _RANGES[scale].high)):
        raise ValueError(f"the estimate {estimate} has no {scale}; use scale='linear'")
    return Derived(estimate, stderr, *within_range(_RANGES[scale], estimate, z * stderr))


def _probes(fit: Fitted) -> list[Floats]:
    """The estimate, with one free parameter at a time moved far toward each end of its range."""
    probes = []
    for index, (name, slot) in enumerate(fit.family._slots().items()):
        if name in fit.free:
            spec, value = slot.spec, fit.params[name]
            unit = fit.sample.upper.min() if spec.unit == "location" else 1.0
            moved = spec.coordinate(value / unit) + np.r_[-_PROBES, _PROBES]
            probes.append(np.tile(fit._estimates.values, (len(moved), 1)))
            probes[-1][:, index] = unit * spec.value(moved)
    return probes


def _delta_method(fit: Fitted, gradient: Floats) -> Floats:
    """The standard error, from a gradient with the parameters on its last axis."""
    free = np.isin(list(fit.params), fit.free)
    gradient, cov = gradient[..., free], fit.cov[np.ix_(free, free)]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.sqrt(np.maximum(((gradient @ cov) * gradient).sum(-1), 0.0))


def band_quantity(function: str, at: Any) -> Floats:
    """Check the arguments of a band, and return its points as an array."""
    check_choice("function", function, BANDS)
    points = np.asarray(at, np.float64)
    if function == "ppf" and ((points < 0) | (points > 1)).any():
        raise ValueError("a band for ppf takes probabilities, from 0 to 1")
    return points


def band(fit: Fitted, function: str, at: Any, level: float) -> Derived:
    """Pointwise limits, symmetric in the log. For sf and cdf that is of the cumulative hazard."""
    z, at = critical_value(level), band_quantity(function, at)
    require_estimate(fit, "a band")
    positive = "cumulative_hazard" if function in ("sf", "cdf") else function
    value, gradient = fit.dist._evaluate(_curve, at, static=(positive,))
    # At an end of the support the value is certain.
    certain = (value == 0) | (value == np.inf)
    with np.errstate(all="ignore"):
        spread = _delta_method(fit, np.where(certain[..., None], 0.0, gradient / value[..., None]))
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
