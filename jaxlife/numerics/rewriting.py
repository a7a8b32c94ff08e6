"""Run a traced function with some of its operations replaced."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
from jax import Array
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

# By the name of the primitive. A rule takes the operation's inputs, and may decline with None.
Rules = Mapping[str, Callable[..., Array | None]]
Known = dict[Any, Any]  # the values of a trace's variables


def rewritten(function: Callable[..., Array], rules: Rules) -> Callable[..., Array]:
    """The same function, with these rules in place of JAX's operations."""
    return lambda *args: run(jax.make_jaxpr(function)(*args), list(args), rules)[0]


def run(traced: ClosedJaxpr, args: list[Any], rules: Rules) -> list[Any]:
    jaxpr = traced.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *args), strict=True))
    evaluate(jaxpr.eqns, known, rules)
    return [read(known, var) for var in jaxpr.outvars]


def read(known: Known, atom: Any) -> Any:
    return atom.val if isinstance(atom, Literal) else known[atom]


def evaluate(equations: Sequence[JaxprEqn], known: Known, rules: Rules | None = None) -> None:
    """Add their results to what is known."""
    for eqn in equations:
        inputs, primitive = [read(known, var) for var in eqn.invars], eqn.primitive
        if rules and primitive.name == "jit":
            outputs = run(eqn.params["jaxpr"], inputs, rules)
        elif (
            rules
            and primitive.name in rules
            and (found := rules[primitive.name](*inputs)) is not None
        ):
            outputs = [found]
        else:
            result = primitive.bind(*inputs, **primitive.get_bind_params(eqn.params))
            outputs = result if primitive.multiple_results else [result]
        known.update(zip(eqn.outvars, outputs, strict=True))
