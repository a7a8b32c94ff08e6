"""Derivatives that keep their digits where a function has levelled off.

JAX differentiates expm1, the logistic function and tanh from their results, as in expm1(x) + 1.
That is zero once the result rounds to its limit, which is where a cdf's density is still needed.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, Literal


def _with_slope(function: Callable[..., Array], slope: Callable[[Array], Array]) -> Any:
    steady = jax.custom_jvp(lambda x: function(x))
    steady.defjvp(lambda x, dx: (steady(x[0]), dx[0] * slope(x[0])))
    return steady


_expm1 = _with_slope(lax.expm1, jnp.exp)
_logistic: Any = _with_slope(lax.logistic, lambda x: _logistic(x) * _logistic(-x))
_tanh = _with_slope(lax.tanh, lambda x: 4 * _logistic(2 * x) * _logistic(-2 * x))
_STEADY = {"expm1": _expm1, "logistic": _logistic, "tanh": _tanh}


def with_tail_slopes(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same function, with those three operations differentiated from their arguments."""
    return lambda x: _run(jax.make_jaxpr(function)(x), [x])[0]


def _run(traced: ClosedJaxpr, args: list[Any]) -> list[Any]:
    jaxpr = traced.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *args), strict=True))

    def read(atom: Any) -> Any:
        return atom.val if isinstance(atom, Literal) else known[atom]

    for eqn in jaxpr.eqns:
        inputs, primitive = [read(var) for var in eqn.invars], eqn.primitive
        if primitive.name == "jit":
            outputs = _run(eqn.params["jaxpr"], inputs)
        elif primitive.name in _STEADY:
            outputs = [_STEADY[primitive.name](*inputs)]
        else:
            result = primitive.bind(*inputs, **primitive.get_bind_params(eqn.params))
            outputs = result if primitive.multiple_results else [result]
        known.update(zip(eqn.outvars, outputs, strict=True))
    return [read(var) for var in jaxpr.outvars]
