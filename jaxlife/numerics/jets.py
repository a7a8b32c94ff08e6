"""Value, gradient and Hessian of a JAX function in one forward pass.

`jax.hessian` builds arrays with parameter axes, which XLA's CPU backend neither fuses nor
vectorises. Here the function's jaxpr is run on *jets* instead: each intermediate carries one
separate array for each first derivative and each lower-triangle second derivative, and carries
nothing for those that are structurally zero. A sum over observations then becomes one variadic
reduction, which XLA compiles to a single loop without temporaries.

JAX's own rules still differentiate every primitive; this module only applies the chain rule.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jaxlife.numerics import vectorised

Decorated = TypeVar("Decorated", bound=Callable[..., Any])
_MARK = "elementwise_"


class Jet(NamedTuple):
    """A value and its derivatives: `d[i,]` is a first derivative, `d[i, j]` with i ≥ j a second."""

    value: Any
    d: dict[tuple[int, ...], Array]


def elementwise(function: Decorated) -> Decorated:
    """Promise that each output element depends only on the same element of each argument.

    Jets then differentiate the function in its own few arguments and apply the chain rule once,
    rather than carrying every parameter's derivatives through each of its steps.
    """

    @wraps(function)
    def marked(*args: Any) -> Any:
        return function(*args)

    marked.__name__ = _MARK + function.__name__
    return cast(Decorated, wraps(function)(jax.jit(marked)))


def derivatives(function: Callable[..., Any], *args: Array) -> Any:
    """`function(*args)` with each output as a Jet, differentiated in every argument.

    Array arguments stand for independent problems, element by element.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
    seeds = [_seed(index, jnp.asarray(arg)) for index, arg in enumerate(args)]
    return jax.tree.unflatten(jax.tree.structure(shapes), map(_full, _run(traced, seeds, {})))


def with_vector_instructions(function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, with the same faster logarithms that jets use."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
    found = _run(traced, [Jet(leaf, {}) for leaf in jax.tree.leaves(args)], {})
    return jax.tree.unflatten(jax.tree.structure(shapes), [each.value for each in found])


def _seed(index: int, value: Array) -> Jet:
    return Jet(value, {(index,): jnp.ones((), value.dtype)})


def _full(jet: Jet) -> Jet:
    """Derivatives stay unbroadcast until an operation cares about shape."""
    shape = jnp.shape(jet.value)
    return Jet(jet.value, {key: jnp.broadcast_to(part, shape) for key, part in jet.d.items()})


def _run(traced: ClosedJaxpr, args: Sequence[Jet], seen: dict[Any, Any]) -> list[Jet]:
    """Interpret a jaxpr, skipping what is unused and what `seen` has computed already."""
    jaxpr = traced.jaxpr
    known = {var: Jet(const, {}) for var, const in zip(jaxpr.constvars, traced.consts, strict=True)}
    known.update(zip(jaxpr.invars, args, strict=True))

    def read(atom: Any) -> Jet:
        if not isinstance(atom, Literal):
            return known[atom]
        value = np.asarray(atom.val, atom.aval.dtype)  # type: ignore[attr-defined]
        return seen.setdefault((value.dtype, value.shape, value.tobytes()), Jet(value, {}))

    needed, live = {var for var in jaxpr.outvars if not isinstance(var, Literal)}, []
    for eqn in reversed(jaxpr.eqns):
        if needed.intersection(eqn.outvars):
            live.append(eqn)
            needed.update(var for var in eqn.invars if not isinstance(var, Literal))
    for eqn in reversed(live):
        inputs = [read(var) for var in eqn.invars]
        key = (eqn.primitive, *eqn.params.items(), *map(id, inputs))
        if key not in seen:
            seen[key] = _apply(eqn, inputs, seen), inputs  # kept, so that their ids stay theirs
        known.update(zip(eqn.outvars, seen[key][0], strict=True))
    return [read(var) for var in jaxpr.outvars]


def _apply(eqn: JaxprEqn, args: list[Jet], seen: dict[Any, Any]) -> list[Jet]:
    name, params = eqn.primitive.name, eqn.params
    active = [index for index, arg in enumerate(args) if arg.d]
    if name == "jit":
        if active and params["name"].startswith(_MARK):
            return _through_own_arguments(params["jaxpr"], args, active)
        return _run(params["jaxpr"], args, seen)
    inexact = any(jnp.issubdtype(var.aval.dtype, jnp.inexact) for var in eqn.outvars)  # type: ignore[attr-defined]
    if not active or not inexact or name == "stop_gradient":
        return [Jet(value, {}) for value in _operation(eqn)(*(arg.value for arg in args))]
    if name in _RULES:
        return [_RULES[name](*args)]
    if name == "reduce_sum":
        return [_sum(args[0], params["axes"])]
    if name in _REARRANGING and len(args) == 1:
        operation, jet = _operation(eqn), _full(args[0])
        return [Jet(operation(jet.value)[0], {key: operation(x)[0] for key, x in jet.d.items()})]
    if name == "log" and ("log of", id(args[0])) in seen:
        return [seen["log of", id(args[0])]]
    if name in _SMOOTH and len(args) == 1:
        result = _unary(lambda x: _operation(eqn)(x)[0], args[0])
        if name == "exp":  # parameters arrive as exponentials, and most formulas take their logs
            seen["log of", id(result)] = args[0]
        return [result]
    return _any_operation(_operation(eqn), args, active)


def _operation(eqn: JaxprEqn) -> Callable[..., list[Array]]:
    if eqn.primitive.name in vectorised.REPLACEMENTS:
        return lambda x: [vectorised.REPLACEMENTS[eqn.primitive.name](x)]

    def operation(*values: Array) -> list[Array]:
        result = eqn.primitive.bind(*values, **eqn.primitive.get_bind_params(eqn.params))
        return result if eqn.primitive.multiple_results else [result]

    return operation


def _collect(value: Array, terms: Iterable[tuple[tuple[int, ...], Array]]) -> Jet:
    d: dict[tuple[int, ...], Array] = {}
    for key, term in terms:
        d[key] = lax.add(d[key], term) if key in d else term
    return Jet(value, d)


def _scaled(factor: Array, jet: Jet) -> list[tuple[tuple[int, ...], Array]]:
    return [(key, lax.mul(factor, part)) for key, part in jet.d.items()]


def _outer(x: Jet, y: Jet) -> list[tuple[tuple[int, ...], Array]]:
    """The lower triangle of ∇x ∇yᵀ."""
    return [
        (i + j, lax.mul(x.d[i], y.d[j]))
        for i in x.d
        for j in y.d
        if len(i) == len(j) == 1 and i >= j
    ]


def _chain(local: Jet, args: Sequence[Jet]) -> Jet:
    """The chain rule, where `local` holds derivatives with respect to `args`."""
    terms = []
    for (a, *second), partial in local.d.items():
        if not second:
            terms += _scaled(partial, args[a])
            continue
        b = second[0]
        weighted = _collect(partial, (t for t in _scaled(partial, args[a]) if len(t[0]) == 1))
        terms += _outer(weighted, args[b]) + (_outer(args[b], weighted) if a != b else [])
    return _collect(local.value, terms)


def _through_own_arguments(traced: ClosedJaxpr, args: list[Jet], active: list[int]) -> list[Jet]:
    seeds = [_seed(i, arg.value) if i in active else arg for i, arg in enumerate(args)]
    return [_chain(local, args) for local in _run(traced, seeds, {})]


def _unary(function: Callable[[Array], Array], x: Jet) -> Jet:
    one = (jnp.ones_like(x.value),)
    (value, first), (_, second) = jax.jvp(lambda v: jax.jvp(function, (v,), one), (x.value,), one)
    return _chain(Jet(value, {(0,): first, (0, 0): second}), [x])


def _add(x: Jet, y: Jet) -> Jet:
    return _collect(lax.add(x.value, y.value), [*x.d.items(), *y.d.items()])


def _negate(x: Jet) -> Jet:
    return Jet(lax.neg(x.value), {key: lax.neg(part) for key, part in x.d.items()})


def _multiply(x: Jet, y: Jet) -> Jet:
    terms = _scaled(y.value, x) + _scaled(x.value, y) + _outer(x, y) + _outer(y, x)
    return _collect(lax.mul(x.value, y.value), terms)


def _divide(x: Jet, y: Jet) -> Jet:
    return _multiply(x, _unary(vectorised.reciprocal, y))


def _select(which: Jet, *cases: Jet) -> Jet:
    value = lax.select_n(which.value, *(case.value for case in cases))
    zero, full = jnp.zeros_like(value), [_full(case).d for case in cases]
    keys = dict.fromkeys(key for d in full for key in d)
    return Jet(value, {k: lax.select_n(which.value, *(d.get(k, zero) for d in full)) for k in keys})


def _sum(x: Jet, axes: Sequence[int]) -> Jet:
    parts = (x.value, *_full(x).d.values())
    zeros = tuple(jnp.zeros((), part.dtype) for part in parts)
    value, *sums = lax.reduce(parts, zeros, lambda a, b: tuple(map(lax.add, a, b)), axes)
    return Jet(value, dict(zip(x.d, sums, strict=True)))


def _any_operation(
    operation: Callable[..., list[Array]], args: list[Jet], active: list[int]
) -> list[Jet]:
    """Nested forward mode, once for each pair of parameters. Right for every primitive."""
    jets = [_full(args[index]) for index in active]

    def of_active(*values: Array) -> list[Array]:
        given = dict(zip(active, values, strict=True))
        return operation(*(given.get(index, arg.value) for index, arg in enumerate(args)))

    def parts(key: tuple[int, ...]) -> tuple[Array, ...]:
        return tuple(jet.d[key] if key in jet.d else jnp.zeros_like(jet.value) for jet in jets)

    values = tuple(jet.value for jet in jets)
    firsts = sorted({key for jet in jets for key in jet.d if len(key) == 1})
    found: dict[tuple[int, ...], list[Array]] = {}
    for i, j in ((i, j) for i in firsts for j in firsts if i >= j):
        (outputs, found[i]), (_, found[i + j]) = jax.jvp(
            lambda x, along: jax.jvp(of_active, x, along),
            (values, parts(i)),
            (parts(j), parts(i + j)),
        )
    return [
        Jet(value, {key: part[n] for key, part in found.items() if part[n].dtype == value.dtype})
        for n, value in enumerate(outputs)
    ]


_RULES: dict[str, Callable[..., Jet]] = {
    "add": _add,
    "add_any": _add,
    "sub": lambda x, y: _add(x, _negate(y)),
    "neg": _negate,
    "mul": _multiply,
    "div": _divide,
    "select_n": _select,
}
_REARRANGING = {"broadcast_in_dim", "convert_element_type", "reshape", "slice", "squeeze"}
_SMOOTH = {"exp", "expm1", "log", "log1p", "logistic", "sqrt", "rsqrt", "square", "integer_pow"}
_SMOOTH |= {"erf", "erfc", "lgamma", "digamma", "sin", "cos", "sinh", "cosh", "tanh", "atan"}
