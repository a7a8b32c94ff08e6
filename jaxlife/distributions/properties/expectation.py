"""How properties reach a distribution: by its quantiles, at log odds that a quadrature chooses.

A property is a function of a distribution whose parameters end in an axis of length 1, for the
nodes. Concrete parameters are NumPy arrays, and every property of a family then shares the same few
compiled programs. Traced parameters are JAX arrays.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, is_traced, namespace
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.core.evaluation import evaluate, is_valid
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.pointwise import log_tails
from jaxlife.distributions.core.tree import for_programs, traits
from jaxlife.numerics import jets
from jaxlife.numerics.broadcast import LENGTHS, traced_dtype
from jaxlife.numerics.quadrature import (
    Integral,
    continued,
    expectation,
    log_shares,
)
from jaxlife.numerics.vectorised import nan_unless
from jaxlife.runtime.programs import Program

_ROWS, _COLUMNS = 1024, 40  # parameter sets and nodes at a time, which keeps a batch in cache


def for_each(function: Callable[..., Any], dist: Law, *args: Any) -> Any:
    """`function(dist, *args)`, with parameters and arguments broadcast against each other."""
    require_values(dist)
    arrays = [jnp.asarray(arg) if is_traced(arg) else np.asarray(arg, float) for arg in args]
    if is_traced(dist, arrays):
        columns = with_node_axis((dist, *arrays))
        result = function(*columns)
        valid = is_valid(columns[0])
        extra = result.ndim - max(leaf.ndim - 1 for leaf in jax.tree.leaves(columns))
        return nan_unless(valid if extra else valid[..., 0], result)
    leaves, structure = jax.tree.flatten((for_programs(dist), *arrays))
    leaves = list(np.broadcast_arrays(*(np.asarray(leaf, float) for leaf in leaves)))
    shape, size = leaves[0].shape, leaves[0].size
    table = np.reshape(leaves, (len(leaves), size, 1))
    if size > _ROWS:
        table = np.pad(table, ((0, 0), (0, -size % _ROWS), (0, 0)), "edge")
    with np.errstate(all="ignore"):
        parts = [
            function(*jax.tree.unflatten(structure, table[:, first : first + _ROWS]))
            for first in range(0, max(size, 1), _ROWS)
        ]
    return np.concatenate(parts)[:size].reshape(shape + parts[0].shape[1:])[()]


def with_node_axis(tree: Any) -> Any:
    """Each leaf as a JAX array of one precision and one rank, with a last axis of length 1."""
    leaves = jax.tree.leaves(tree)
    dtype, rank = traced_dtype(leaves), max(map(np.ndim, leaves))

    def column(leaf: Any) -> Array:
        return jnp.asarray(leaf, dtype).reshape(
            (1,) * (rank - np.ndim(leaf)) + (*np.shape(leaf), 1)
        )

    return jax.tree.map(column, tree)


def like(dist: Law) -> Numeric:
    """An array in the namespace and precision of the parameters."""
    return jax.tree.leaves(dist)[0]


def call(function: Callable[..., Any], dist: Law, *args: Any, static: tuple[int, ...] = ()) -> Any:
    """An elementwise JAX function of the distribution: compiled if concrete, inline if traced."""
    if not isinstance(like(dist), jax.Array):
        # Refining a rule should not have to compile a program for longer arrays.
        few = np.broadcast(like(dist), *args).size <= _ROWS * _COLUMNS // 2
        return evaluate(
            dist, function, *args, static=static, lengths=LENGTHS[:1] if few else LENGTHS
        )
    shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves((dist, args))))
    return function(
        *static, dist, *(jnp.broadcast_to(jnp.asarray(x, like(dist).dtype), shape) for x in args)
    )


def _log_quantile(dist: Law, w: Array) -> Array:
    return dist.time_at(Level(ODDS, w)).log


def _vectorised_log_quantile(dist: Law, w: Array) -> Array:
    # Jets bring their own logarithm, which is several times faster than XLA's.
    return jets.derivatives(lambda: _log_quantile(dist, w)).value


_LOG_QUANTILES = Program(_vectorised_log_quantile)


def log_quantile(dist: Law, w: Numeric) -> Numeric:
    """log x at log odds w. It is not finite where a user's formula runs out of floats."""
    tabulated = traits(dist).tabulated
    if isinstance(like(dist), jax.Array) or len(like(dist)) < _ROWS or tabulated:
        return call(_log_quantile, dist, w)
    # In a large batch, work that depends on the parameters alone is done once for each row.
    w = np.atleast_1d(w)
    count = w.shape[-1]
    padded = w[..., np.minimum(np.arange(count + -count % _COLUMNS), count - 1)]
    blocks = np.split(padded, padded.shape[-1] // _COLUMNS, -1)
    return np.hstack([_LOG_QUANTILES(dist, block) for block in blocks])[:, :count]


def _log_pdf(dist: Law, u: Array) -> Array:
    return dist.log_time_density(Time.from_log(u)) - u


def _log_pdf_by_quantile_slope(dist: Law, w: Array) -> Array:
    u, slope = jax.jvp(lambda v: _log_quantile(dist, v), (w,), (jnp.ones_like(w),))
    usable = slope > jnp.finfo(slope.dtype).tiny ** 0.25
    log_pdf = sum(log_shares(w)) - jnp.log(jnp.where(usable, slope, 1.0)) - u
    return jnp.where(usable, log_pdf, jnp.nan)


def log_pdf_at(dist: Law, w: Numeric) -> Numeric:
    """The log density at the quantile of log odds w."""
    if traits(dist).restricts_support:
        # Beside an end of the support the time rounds to that end, but its slope keeps its digits.
        return call(_log_pdf_by_quantile_slope, dist, w)
    u = log_quantile(dist, w)
    xp = namespace(u)
    known = xp.isfinite(u)
    stand_in = xp.where(known, u, xp.where(known, u, -np.inf).max(-1, keepdims=True))
    return xp.where(known, call(_log_pdf, dist, stand_in), np.nan)


def tails_at(dist: Law, x: Numeric) -> tuple[Numeric, Numeric]:
    """log cdf and log sf."""
    return call(log_tails, dist, x)


def mean_of(
    dist: Law,
    function: Callable[[Any, Any], tuple[Any, Any]],
    of: Callable[[Law, Any], Any] = log_quantile,
    fineness: int = 1,
) -> Integral:
    """The mean of factor · exp(log_size), which `function(of(dist, w), w)` returns as a pair."""
    xp = namespace(like(dist))
    may_run_out = traits(dist).restricts_support or traits(dist).users_formula
    may_run_out |= traits(dist).may_never_fail or fineness > 1

    def integrand(w: Numeric) -> tuple[Numeric, Numeric]:
        values = of(dist, w)
        known = xp.isfinite(values)
        # Where a formula has run out of floats, a straight line is exact for a power law.
        if may_run_out if xp is jnp else not known.all():
            values = continued(values, w, known)
        return function(values, w)

    return expectation(integrand, like(dist), fineness)
