"""Expectations over a standard logistic variable w, which is the log odds of any probability.

On that scale an infinite density, a heavy tail and a narrow peak are all smooth, and a tail that
follows a power law makes the log of the integrand a straight line. The trapezoid rule is applied in
t, where w = 4 sinh(4 sinh(t / 4)): evenly spaced in the bulk, and reaching 1e12 in a few steps.

The same code runs on NumPy arrays, where the rule is refined until it settles, and on JAX arrays,
where it is fixed so that it can be compiled and differentiated.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife._arrays import Floats, Numeric, SomeArray, namespace

_NEGLIGIBLE = 40.0  # a fall in log size
_SURVEY_NODES, _SHORT_NODES, _LARGE_BATCH = 40, 40, 1024
_FIRST_STEP, _MOST_NODES, _FIXED_NODES = 0.1, 20_000, 512
# Halving the step roughly squares the error, and these limits apply to the coarser rule.
_SETTLED, _DOUBTFUL, _ORDINARY, _UNRESOLVED = 1e-7, 1e-6, 5e-5, 1e-3

# From nodes to (log_size, factor), with nodes on the last axis. The function to be averaged is
# factor · exp(log_size), and the factor grows at most linearly.
Integrand = Callable[[Any], tuple[Any, Any]]


class Integral(NamedTuple):
    """total · exp(log_unit). The total is ±inf where the integral diverges."""

    total: Any
    log_unit: Any

    def value(self, log_unit: Numeric | float = 0.0) -> Numeric:
        """As a multiple of exp(log_unit)."""
        xp = namespace(self.total)
        return self.total * xp.exp(xp.where(xp.isinf(self.total), 0.0, self.log_unit - log_unit))

    def log(self) -> Numeric:
        return namespace(self.total).log(self.total) + self.log_unit


def constant(array: Numeric) -> Numeric:
    """The same values, with no derivative."""
    return jax.lax.stop_gradient(array) if isinstance(array, jax.Array) else array


def log_shares(w: Numeric) -> tuple[Numeric, Numeric]:
    """log p and log(1 - p) at log odds w, in w's own namespace."""
    xp = namespace(w)
    return -xp.logaddexp(0.0, -w), -xp.logaddexp(0.0, w)


def logistic_rule(count: int, reach: float, evenly: bool = False) -> tuple[Floats, Floats]:
    """Nodes in [-reach, reach], and the logs of their probabilities."""
    if evenly:  # for an integrand that may have a step anywhere
        w, spacing = np.linspace(-reach, reach, count, retstep=True)
        return w, np.log(spacing) + sum(log_shares(w))
    return _rule(np.linspace(-_position(reach), _position(reach), count))


def _position(w: float) -> float:
    return 4 * math.asinh(math.asinh(w / 4) / 4)


def _rule(t: Floats) -> tuple[Floats, Floats]:
    inner = 4 * np.sinh(t / 4)
    w, spacing = 4 * np.sinh(inner), 4 * np.cosh(inner) * np.cosh(t / 4) * (t[1] - t[0])
    return w, np.log(spacing) + sum(log_shares(w))


def expectation(integrand: Integrand, like: Numeric, fineness: int = 1) -> Integral:
    """The mean of `integrand(w)`, in the namespace and precision of the array `like`.

    With NumPy it warns if the rule never settles. With JAX the rule is fixed, with `fineness` times
    the usual nodes, and the result is NaN where they plainly do not resolve the integrand.
    """
    reach = 1e12 if like.dtype == np.float64 else 1e5
    if isinstance(like, jax.Array):
        w, log_weight = (
            jnp.asarray(part, like.dtype) for part in logistic_rule(fineness * _FIXED_NODES, reach)
        )
        log_size, factor = _at(integrand, w)
        divergent = _divergence(log_size, factor, w)
        (total, log_unit), error = _sum(log_size + log_weight, factor)
        total = jnp.where(error > _UNRESOLVED, jnp.nan, total)
        return Integral(jnp.where(divergent == 0, total, divergent), log_unit)

    if like.size >= _LARGE_BATCH and (ordinary := _if_ordinary(integrand, reach)) is not None:
        return ordinary
    return _refined(integrand, reach)


def _if_ordinary(integrand: Integrand, reach: float) -> Integral | None:
    """One short rule, if it is enough for every row. Two far nodes look for a tail that returns."""
    w, log_weight = _rule(np.linspace(_position(-26.0), _position(50.0), _SHORT_NODES - 2))
    w = np.r_[-reach, w, reach]
    log_size, factor = _at(integrand, w)
    log_terms = log_size + np.r_[-reach, log_weight, -reach]
    integral, error = _sum(log_terms, factor)
    ends = log_terms[..., [0, 1, -2, -1]] - integral.log_unit[..., None]
    returning = log_size[..., [0, -1]] > reach / 2
    settled = (error < _ORDINARY).all() and (ends < -21).all() and not returning.any()
    return integral if settled else None


def _refined(integrand: Integrand, reach: float) -> Integral:
    """Survey the whole line, then refine the stretch that matters until the sum settles."""
    t = np.linspace(-_position(reach), _position(reach), _SURVEY_NODES)
    w, log_weight = _rule(t)
    log_size, factor = _at(integrand, w)
    divergent = _divergence(log_size, factor, w)
    log_terms = log_size + log_weight
    matters = log_terms > log_terms.max(-1, keepdims=True) - _NEGLIGIBLE
    anywhere = (matters & (divergent == 0)[..., None]).reshape(-1, len(t)).any(0)
    (inside,) = np.nonzero(anywhere | (t == t[len(t) // 2]))
    first, last = t[max(inside[0] - 1, 0)], t[min(inside[-1] + 1, len(t) - 1)]

    count = math.ceil((last - first) / _FIRST_STEP) + 1
    while True:
        w, log_weight = _rule(np.linspace(first, last, count))
        log_size, factor = _at(integrand, w)
        (total, log_unit), error = _sum(log_size + log_weight, factor)
        worst = np.max(error, where=(divergent == 0) & ~np.isnan(error), initial=0.0)
        if worst < _SETTLED or count > _MOST_NODES:
            break
        count *= 2 if worst < math.sqrt(_SETTLED) else 4
    if worst > _DOUBTFUL:
        message = f"an integral did not settle, and its relative error may reach {worst:.0e}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Integral(np.where(divergent == 0, total, divergent), log_unit)


def _at(integrand: Integrand, w: Numeric) -> tuple[Numeric, Numeric]:
    log_size, factor = integrand(w)
    return log_size if np.ndim(log_size) else namespace(w).full_like(w, log_size), factor


def _sum(log_terms: Numeric, factor: Numeric | float) -> tuple[Integral, Numeric]:
    """The sum, and how far its odd and even nodes disagree, relative to its size."""
    xp = namespace(log_terms)
    log_unit = constant(log_terms).max(-1)
    log_unit = xp.where(xp.isinf(log_unit), 0.0, log_unit)
    terms = factor * xp.exp(log_terms - log_unit[..., None])
    fixed = constant(terms)
    signs = ((-1) ** np.arange(terms.shape[-1])).astype(terms.dtype)
    error = xp.abs(_total(fixed * signs)) / _total(xp.abs(fixed))
    return Integral(_total(terms), xp.broadcast_to(log_unit, error.shape)), error


def _total(terms: Numeric) -> Numeric:
    # NumPy's own sum is several times slower along a short last axis.
    return np.einsum("...i->...", terms) if namespace(terms) is np else terms.sum(-1)


def _divergence(log_size: Numeric, factor: Numeric | float, w: Numeric) -> Numeric:
    """±inf where the integrand is not dying away at an end of the rule, and otherwise 0."""
    xp = namespace(log_size)
    log_size, factor = xp.broadcast_arrays(constant(log_size), constant(xp.asarray(factor)))
    result = xp.zeros_like(log_size[..., 0])
    for end, before in ((0, 1), (-1, -2)):
        # The logistic density falls at rate 1.
        decay = 1 - (log_size[..., end] - log_size[..., before]) / xp.abs(w[end] - w[before])
        diverges = decay * w[-1] < _NEGLIGIBLE / 2
        result += xp.where(diverges, xp.where(factor[..., end] < 0, -np.inf, np.inf), 0.0)
    return result


def continued(values: SomeArray, w: Numeric, known: Numeric) -> SomeArray:
    """`values`, running straight on in w beyond the first and last known nodes of the last axis."""
    xp = namespace(w)
    values, w, known = xp.broadcast_arrays(values, w, known)
    index = xp.arange(w.shape[-1])
    first = xp.where(known, index, index[-1]).min(-1, keepdims=True)
    last = xp.where(known, index, 0).max(-1, keepdims=True)

    def line(end: Numeric, before: Numeric) -> Numeric:
        before = xp.clip(before, 0, index[-1])
        (y, y0), (x, x0) = (
            [xp.take_along_axis(a, at, -1) for at in (end, before)] for a in (values, w)
        )
        vanished = xp.isinf(y) | xp.isinf(y0)
        slope = xp.where(vanished, 0.0, y - y0) / xp.where(x == x0, 1.0, x - x0)
        return y + slope * (w - x)

    # A baseline of several nodes keeps rounding error out of the slope.
    back = max(1, w.shape[-1] // 100)
    values = xp.where(known, values, np.nan)
    outer = xp.where(index < first, line(first, first + back), line(last, last - back))
    return xp.where((index < first) | (index > last), outer, values)
