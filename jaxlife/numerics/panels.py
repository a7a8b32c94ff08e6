"""Both tail integrals of a density on the real line, from its log alone.

The line is cut into panels, by splitting whichever has the worst Gauss-Legendre error. A tail is
then the panels beyond a point, plus part of one. Far out, where no panel is fine enough, the
density falls almost exponentially, and a Gauss-Laguerre rule takes over.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Floats

LogDensity = Callable[[Array], Array]

_FIRST_PANELS, _PANELS = 16, 96
_LEGENDRE, _LAGUERRE = 16, 12
_gauss_legendre = cache(np.polynomial.legendre.leggauss)
_gauss_laguerre = cache(np.polynomial.laguerre.laggauss)


class Panels(NamedTuple):
    """Edges in order, and the mass below and above each."""

    edges: Array
    below: Array
    above: Array


def _leading(values: Floats, like: Array) -> Array:
    """Nodes go on a first axis, so that parameters broadcast against them unchanged."""
    return jnp.asarray(values, like.dtype).reshape(-1, *(1,) * like.ndim)


def legendre_rule(start: Array, end: Array) -> tuple[Array, Array]:
    """Nodes and weights between two points."""
    nodes, weights = _gauss_legendre(_LEGENDRE)
    half = (end - start) / 2
    return start + half * _leading(1 + nodes, half), half * _leading(weights, half)


def tail_rule(log_density: LogDensity, u: Array, side: Array, used: Array) -> tuple[Array, Array]:
    """Nodes and weights from u to side · inf. Where it is not `used`, every node is u."""
    nodes, weights = _gauss_laguerre(_LAGUERRE)
    step = float(jnp.finfo(u.dtype).eps) ** 0.4
    here, beyond = lax.stop_gradient(log_density(jnp.stack([u, u + side * step])))
    length = jnp.where(used & (here > beyond), step / (here - beyond), 0.0)
    return u + side * length * _leading(nodes, u), length * _leading(weights * np.exp(nodes), u)


def defined(log_density: Array) -> Array:
    """A formula that overflows far out in a tail is taken to have vanished there."""
    return jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)


def panels(log_density: LogDensity, fixed_log_density: LogDensity, dtype: np.dtype) -> Panels:
    """`fixed_log_density` is the same function with no derivatives, which places the edges."""
    edges = _edges(fixed_log_density, dtype)
    nodes, weights = legendre_rule(edges[:-1], edges[1:])
    # The derivatives of a formula may overflow where its mass is nothing, so it is not asked there.
    heights = defined(fixed_log_density(nodes))
    peak = nodes.ravel()[heights.argmax()]
    matters = heights > heights.max() + 3 * math.log(jnp.finfo(dtype).eps)
    heights = jnp.where(matters, jnp.exp(log_density(jnp.where(matters, nodes, peak))), 0.0)
    masses = (weights * heights).sum(0)

    # Beyond the range of floats, the density of the log of a time can only be a power law.
    ends = jnp.stack([edges[0], edges[-1]])
    ends = jnp.stack([ends, 0.9 * ends])
    outer, inner = defined(fixed_log_density(ends))
    matters = (outer > 3 * math.log(jnp.finfo(dtype).eps)) & (outer < inner)
    outer, inner = log_density(jnp.where(matters, ends, peak))
    fall = jnp.where(matters, inner - outer, 1.0)
    first, last = jnp.where(matters, jnp.exp(outer) * 0.1 * edges[-1] / fall, 0.0)[:, None]
    below, above = jnp.hstack([first, masses]), jnp.hstack([masses, last])
    return Panels(edges, jnp.cumsum(below), jnp.cumsum(above[::-1])[::-1])


def _edges(log_density: LogDensity, dtype: np.dtype) -> Array:
    limits = jnp.finfo(dtype)
    reach = math.asinh(0.95 * math.log(limits.max))
    first = jnp.sinh(jnp.linspace(-reach, reach, _FIRST_PANELS + 1, dtype=dtype))

    def urgency(start: Array, end: Array) -> Array:
        middle = (start + end) / 2
        nodes, weights = legendre_rule(
            jnp.stack([start, start, middle]), jnp.stack([end, middle, end])
        )
        heights = defined(log_density(nodes))
        top = heights.max((0, 1))
        whole, left, right = (weights * jnp.exp(heights - top)).sum(0)
        error = jnp.abs(whole - left - right) / (whole + left + right)
        # Half weight on the mass lets tails be refined too, once the bulk is at rounding error.
        score = jnp.log(error) + (top + jnp.log(whole + left + right)) / 2
        return jnp.where(error > 1000 * limits.eps, score, -jnp.inf)

    def split(new: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        starts, ends, scores = state
        worst = scores.argmax()
        start, end = starts[worst], ends[worst]
        middle = (start + end) / 2
        left, right = urgency(jnp.stack([start, middle]), jnp.stack([middle, end]))
        index = jnp.arange(_PANELS)
        old, fresh = index == worst, index == new
        return (
            jnp.where(fresh, middle, starts),
            jnp.where(fresh, end, jnp.where(old, middle, ends)),
            jnp.where(fresh, right, jnp.where(old, left, scores)),
        )

    spare = (0, _PANELS - _FIRST_PANELS)
    scores = jnp.pad(urgency(first[:-1], first[1:]), spare, constant_values=-jnp.inf)
    state = jnp.pad(first[:-1], spare), jnp.pad(first[1:], spare), scores
    starts, _, _ = lax.fori_loop(_FIRST_PANELS, _PANELS, split, state)
    return jnp.append(jnp.sort(starts), first[-1])
