"""The functions of one time or one probability, and sampling. Edges are handled here, once."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.distributions.law import Law
from jaxlife.distributions.levels import ODDS, Level, Time
from jaxlife.numerics.broadcast import evaluate
from jaxlife.numerics.seeds import Seed, as_key, key_words
from jaxlife.runtime.programs import Program, is_traced

Values = Any  # NumPy values for concrete arguments, JAX arrays under a caller's trace
Points = ArrayLike | list[Any] | tuple[Any, ...]


class Pointwise(Law):
    """Every method broadcasts its argument against the parameters."""

    def pdf(self, x: Points) -> Values:
        """The probability density."""
        return _exp(self.logpdf(x))

    def logpdf(self, x: Points) -> Values:
        """The log of the density."""
        return self._evaluate(_log_rate, x, static=("density",))

    def cdf(self, x: Points) -> Values:
        """The probability of failure by time x."""
        return _exp(self.logcdf(x))

    def logcdf(self, x: Points) -> Values:
        """The log of `cdf`, accurate in both tails."""
        return self._evaluate(log_tails, x)[0]

    def sf(self, x: Points) -> Values:
        """The survival function, or reliability: the probability of lasting beyond x."""
        return _exp(self.logsf(x))

    def logsf(self, x: Points) -> Values:
        """The log of `sf`, accurate in both tails."""
        return self._evaluate(log_tails, x)[1]

    def hazard(self, x: Points) -> Values:
        """The failure rate, pdf / sf."""
        return _exp(self._evaluate(_log_rate, x, static=("hazard",)))

    def cumulative_hazard(self, x: Points) -> Values:
        """-log sf."""
        return 0.0 - self.logsf(x)

    def reversed_hazard(self, x: Points) -> Values:
        """pdf / cdf."""
        return _exp(self._evaluate(_log_rate, x, static=("reversed_hazard",)))

    def ppf(self, p: Points) -> Values:
        """The quantile function: the time by which a share p has failed."""
        return self._evaluate(time_at_log_odds, _log_odds(p))

    def isf(self, p: Points) -> Values:
        """The inverse of `sf`: the time that a share p outlasts."""
        return self._evaluate(time_at_log_odds, -_log_odds(p))

    def support(self) -> tuple[Values, Values]:
        """The least and the greatest possible lifetime."""
        self._require_values()
        return self._support() if is_traced(self) else (self.ppf(0.0), self.ppf(1.0))

    def sample(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> Values:
        """Random lifetimes. `seed` is an int or a JAX key; without one, each call differs."""
        self._require_values()
        batch = np.broadcast_shapes(*map(np.shape, self.params.values()))
        shape = batch if size is None else tuple(np.atleast_1d(size).tolist())
        if not all(isinstance(length, int) and length >= 0 for length in shape):
            raise ValueError(f"size must be a whole number or a tuple of them, not {size!r}")
        if np.broadcast_shapes(shape, batch) != shape:
            raise ValueError(f"size {shape} does not end in the parameters' shape {batch}")
        words, count = key_words(seed), math.prod(shape)
        if is_traced(words):
            noise: Any = _logistic_noise(count, words)
        else:
            noise = np.asarray(_NOISE(max(1024, 1 << count.bit_length()), words))[:count]
        return self._evaluate(time_at_log_odds, noise.reshape(shape))

    def _evaluate(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """`function(*static, self, *args)` by `evaluate`, as NaN where a parameter is invalid."""
        self._require_values()
        arrays = [jnp.asarray(arg) if is_traced(arg) else np.asarray(arg) for arg in args]
        result = evaluate(function, self, *arrays, **options)
        if not is_traced(self):
            return result
        # A traced parameter escaped the constructor's check.
        checks = [at.spec.contains(self.params[name]) for name, at in self._slots().items()]
        valid = jnp.stack(jnp.broadcast_arrays(*checks, *(arg == arg for arg in arrays))).all(0)
        return jax.tree.map(lambda part: jnp.where(valid.T, part.T, jnp.nan).T, result)


def _exp(values: Values) -> Values:
    with np.errstate(over="ignore"):
        return jnp.exp(values) if is_traced(values) else np.exp(values)


def _log_odds(p: Points) -> Values:
    xp: Any = jnp if is_traced(p) else np
    share = xp.asarray(p, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return xp.log(share) - xp.log1p(-share)


def _logistic_noise(count: int, words: Array) -> Array:
    return jax.random.logistic(as_key(words), (count,))


_NOISE = Program(_logistic_noise, static=1)


def _within_support(dist: Law, x: Array) -> tuple[Time, Array, Array]:
    """The time, with a stand-in where x is not strictly inside the support; and which end it is."""
    low, high = dist._support()
    early, late = x <= low, x >= high
    return Time.of(jnp.where(early | late, dist._inner_time(), x)), early, late


def log_tails(dist: Law, x: Array) -> tuple[Array, Array]:
    """log cdf and log sf, at any x."""
    time, early, late = _within_support(dist, x)
    level = dist._level(time)
    return (
        jnp.where(early, -jnp.inf, jnp.where(late, 0.0, level.logcdf())),
        jnp.where(early, 0.0, jnp.where(late, -jnp.inf, level.logsf())),
    )


def log_probability(dist: Law, lower: Array, upper: Array) -> Array:
    """log P(lower < X ≤ upper), where lower may be 0 and upper may be inf."""
    opens, closes = lower > 0, upper < jnp.inf
    start = jnp.where(opens, lower, jnp.where(closes, upper / 2, 1.0))
    end = jnp.where(closes, upper, 2 * start)
    log_length = jnp.log(jnp.log1p((end - start) / start))
    between = dist._log_between(Time.of(start), Time.of(end), log_length)
    logcdf, logsf = log_tails(dist, jnp.where(opens, lower, upper))
    return jnp.where(opens, jnp.where(closes, between, logsf), logcdf)


def time_at_log_odds(dist: Law, log_odds: Array) -> Array:
    """The quantile at which log(F / S) has this value."""
    low, high = dist._support()
    first, last = log_odds == -jnp.inf, log_odds == jnp.inf
    x = dist._time(Level(ODDS, jnp.where(first | last, 0.0, log_odds))).x
    return jnp.where(first, low, jnp.where(last, high, jnp.clip(x, low, high)))


def _log_rate(kind: str, dist: Law, x: Array) -> Array:
    """The log of the density, the hazard or the reversed hazard, at any x."""

    def inside(law: Law, time: Time) -> Array:
        overflowed: ArrayLike
        if kind == "density":
            value, overflowed = law._density(time), -jnp.inf
        else:
            level, sign = law._level(time), 1 if kind == "hazard" else -1
            value = level.log_hazard() if kind == "hazard" else level.log_reversed_hazard()
            overflowed = jnp.where(sign * level.y > 0, jnp.inf, -jnp.inf)
        # At a valid time, NaN is inf - inf from a cumulative hazard beyond the largest float.
        return jnp.where(jnp.isnan(value), overflowed, value - time.log)

    low, high = dist._support()
    time, early, late = _within_support(dist, x)
    limit = _limit(lambda t: inside(jax.lax.stop_gradient(dist), t), dist, x, early)
    if kind == "density":
        limit = jnp.where(x == jnp.inf, -jnp.inf, limit)
    edge = jnp.where((x == low) | (x == high), jax.lax.stop_gradient(limit), -jnp.inf)
    return jnp.where(jnp.isnan(x), jnp.nan, jnp.where(early | late, edge, inside(dist, time)))


def _limit(function: Callable[[Time], Array], dist: Law, x: Array, early: Array) -> Array:
    """The limit at an end of the support, from two points very near it: they agree, or diverge."""
    x, eps = jax.lax.stop_gradient(x), float(jnp.finfo(x.dtype).eps)
    far = min(layer._far for layer in dist._layers())
    steps = jnp.array([0.5, 1.0], x.dtype).reshape(2, *(1,) * x.ndim)
    finite = (x > 0) & (x < jnp.inf)
    nudged = x * (1 + jnp.where(early, eps, -eps) * 64 ** (2 - 2 * steps))
    # Toward infinity a hazard is a difference of large logs, so stay where they keep their digits.
    log = jnp.where(finite, jnp.log(nudged), jnp.where(early, -far, min(far, 60.0)) * steps)
    near, nearer = function(Time(jnp.where(finite, nudged, jnp.exp(log)), log))
    settled = ~(jnp.abs(nearer - near) > 1e-6 + 1e5 * eps)
    return jnp.where(settled, nearer, jnp.sign(nearer - near) * jnp.inf)
