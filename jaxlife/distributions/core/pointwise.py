"""The functions of one time or one probability, and sampling. Edges are handled here, once."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife._arrays import Numeric, is_traced, namespace
from jaxlife._errors import InputError
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.probabilities import final_log_odds, inner_time, log_between
from jaxlife.distributions.core.tree import params_of, traits
from jaxlife.numerics.quadrature import log_shares
from jaxlife.numerics.seeds import Seed, as_key, key_words
from jaxlife.runtime.programs import Program

# A size of log time at which a formula has reached its asymptote, and still works.
_FAR, _FAR_FOR_USERS = 2e4, 80.0


def draw(dist: Law, size: int | tuple[int, ...] | None, seed: Seed) -> Numeric:
    require_values(dist)
    batch = np.broadcast_shapes(*map(np.shape, params_of(dist).values()))
    shape = batch if size is None else tuple(np.atleast_1d(size).tolist())
    if not all(isinstance(length, int) and length >= 0 for length in shape):
        raise InputError(f"size must be a whole number or a tuple of them, not {size!r}")
    if np.broadcast_shapes(shape, batch) != shape:
        raise InputError(f"size {shape} does not end in the parameters' shape {batch}")
    words, count = key_words(seed), math.prod(shape)
    if is_traced(words):
        noise: Numeric = _logistic_noise(count, words)
    else:
        noise = np.asarray(_NOISE(max(1024, 1 << count.bit_length()), words))[:count]
    return evaluate(dist, time_at_log_odds, noise.reshape(shape))


def _logistic_noise(count: int, words: Numeric) -> Array:
    return jax.random.logistic(as_key(words), (count,))


_NOISE = Program(_logistic_noise, static=1)


def _within_support(dist: Law, x: Array) -> tuple[Time, Array, Array]:
    """The time, with a stand-in where x is not strictly inside the support; and which end it is."""
    low, high = dist.time_limits()
    early, late = x <= low, x >= high
    return Time.of(jnp.where(early | late, inner_time(dist), x)), early, late


def log_tails(dist: Law, x: Array) -> tuple[Array, Array]:
    """log cdf and log sf, at any x. Infinity is an open end, by which every life is over."""
    time, early, late = _within_support(dist, x)
    level = dist.level_at(time)
    level = level._replace(y=jnp.where(jnp.isnan(x), jnp.nan, level.y))  # which no piece holds
    return (
        jnp.where(early, -jnp.inf, jnp.where(late, 0.0, level.logcdf())),
        jnp.where(early, 0.0, jnp.where(late, -jnp.inf, level.logsf())),
    )


def limiting_log_tails(dist: Law, x: Any) -> tuple[Numeric, Numeric]:
    """`log_tails`, but at infinity their limits, in which a unit that never fails has survived."""
    logcdf, logsf = evaluate(dist, log_tails, x)
    if not traits(dist).may_never_fail:
        return logcdf, logsf
    xp = namespace(logcdf)
    endless = xp.asarray(x) == np.inf
    if xp is np and not endless.any():
        return logcdf, logsf
    failing, never = log_shares(xp.asarray(evaluate(dist, final_log_odds, 0.0), logcdf.dtype))
    return xp.where(endless, failing, logcdf)[()], xp.where(endless, never, logsf)[()]


def log_probability(dist: Law, lower: Array, upper: Array) -> Array:
    """log P(lower < X ≤ upper), where lower may be 0 and upper may be inf."""
    opens, closes = lower > 0, upper < jnp.inf
    start = jnp.where(opens, lower, jnp.where(closes, upper / 2, 1.0))
    end = jnp.where(closes, upper, 2 * start)
    log_length = jnp.log(jnp.log1p((end - start) / start))
    between = log_between(dist, Time.of(start), Time.of(end), log_length)
    logcdf, logsf = log_tails(dist, jnp.where(opens, lower, upper))
    return jnp.where(opens, jnp.where(closes, between, logsf), logcdf)


def time_at_log_odds(dist: Law, log_odds: Array) -> Array:
    """The quantile at which log(F / S) has this value."""
    return time_at_level(dist, Level(ODDS, log_odds))


def time_at_level(dist: Law, level: Level) -> Array:
    """The quantile at any level. An infinite one gives an end of the support."""
    low, high = dist.time_limits()
    first, last = level.y == -jnp.inf, level.y == jnp.inf
    x = dist.time_at(level._replace(y=jnp.where(first | last, 0.0, level.y))).x
    return jnp.where(first, low, jnp.where(last, high, jnp.clip(x, low, high)))


def log_rate(kind: str, dist: Law, x: Array) -> Array:
    """The log of the density, the hazard or the reversed hazard, at any x."""

    def inside(law: Law, time: Time) -> Array:
        overflowed: ArrayLike
        if kind == "density":
            value, overflowed = law.log_time_density(time), -jnp.inf
        else:
            level, sign = law.level_at(time), 1 if kind == "hazard" else -1
            value = level.log_hazard() if kind == "hazard" else level.log_reversed_hazard()
            overflowed = jnp.where(sign * level.y > 0, jnp.inf, -jnp.inf)
        # At a valid time, NaN is inf - inf from a cumulative hazard beyond the largest float.
        return jnp.where(jnp.isnan(value), overflowed, value - time.log)

    low, high = dist.time_limits()
    time, early, late = _within_support(dist, x)
    limit = _limit(lambda t: inside(jax.lax.stop_gradient(dist), t), dist, x, early)
    if kind == "density":
        limit = jnp.where(x == jnp.inf, -jnp.inf, limit)
    edge = jnp.where((x == low) | (x == high), jax.lax.stop_gradient(limit), -jnp.inf)
    return jnp.where(jnp.isnan(x), jnp.nan, jnp.where(early | late, edge, inside(dist, time)))


def _limit(function: Callable[[Time], Array], dist: Law, x: Array, early: Array) -> Array:
    """The limit at an end of the support, from two points very near it: they agree, or diverge."""
    x, eps = jax.lax.stop_gradient(x), float(jnp.finfo(x.dtype).eps)
    far = _FAR_FOR_USERS if traits(dist).users_formula else _FAR
    steps = jnp.array([0.5, 1.0], x.dtype).reshape(2, *(1,) * x.ndim)
    finite = (x > 0) & (x < jnp.inf)
    nudged = x * (1 + jnp.where(early, eps, -eps) * 64 ** (2 - 2 * steps))
    # Toward infinity a hazard is a difference of large logs, so stay where they keep their digits.
    log = jnp.where(finite, jnp.log(nudged), jnp.where(early, -far, min(far, 60.0)) * steps)
    near, nearer = function(Time(jnp.where(finite, nudged, jnp.exp(log)), log))
    settled = ~(jnp.abs(nearer - near) > 1e-6 + 1e5 * eps)
    return jnp.where(settled, nearer, jnp.sign(nearer - near) * jnp.inf)
