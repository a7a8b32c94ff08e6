"""Run a traced function with some of its operations replaced."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal

# By the name of the primitive. A rule takes the operation's inputs, and may decline with None.
Rules = Mapping[str, Callable[..., Array | None]]


def rewritten(function: Callable[..., Array], rules: Rules) -> Callable[..., Array]:
    """The same function, with these rules in place of JAX's operations."""
    return lambda *args: run(jax.make_jaxpr(function)(*args), list(args), rules)[0]


def run(traced: ClosedJaxpr, args: list[Any], rules: Rules) -> list[Any]:
    jaxpr = traced.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *args), strict=True))

    def read(atom: Any) -> Any:
        return atom.val if isinstance(atom, Literal) else known[atom]

    for eqn in jaxpr.eqns:
        inputs, primitive = [read(var) for var in eqn.invars], eqn.primitive
        if primitive.name == "jit":
            outputs = run(eqn.params["jaxpr"], inputs, rules)
        elif primitive.name in rules and (found := rules[primitive.name](*inputs)) is not None:
            outputs = [found]
        else:
            result = primitive.bind(*inputs, **primitive.get_bind_params(eqn.params))
            outputs = result if primitive.multiple_results else [result]
        known.update(zip(eqn.outvars, outputs, strict=True))
    return [read(var) for var in jaxpr.outvars]
