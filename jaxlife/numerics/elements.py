"""One element of a traced function's arrays, without the work of the others.

The choice of an element is passed back through each operation that allows it. Any other is done
whole, which is as right but slower.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jaxlife.numerics.rewriting import read

# For each axis of an array, the place of the index that picks along it, or None to keep it whole.
_Picks = tuple[int | None, ...]
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}
_ELEMENTWISE = frozenset(
    """abs add add_any and atan atan2 bitcast_convert_type ceil clamp convert_element_type copy cos
    cosh digamma div eq erf erf_inv erfc exp exp2 expm1 floor ge gt integer_pow is_finite le lgamma
    log log1p logistic lt max min mul ne neg not or polygamma pow rem round rsqrt select_n sign sin
    sinh sqrt square stop_gradient sub tan tanh xor""".split()  # noqa: SIM905
)
_REDUCTIONS = frozenset({"reduce_sum", "reduce_max", "reduce_min", "reduce_and", "reduce_or"})


def inlined(function: Callable[..., Any], *args: Any) -> ClosedJaxpr:
    """Its trace with no calls in it. That has lost any custom derivatives."""
    traced = jax.make_jaxpr(function)(*args)
    return jax.make_jaxpr(lambda *leaves: _flat(traced, leaves))(*jax.tree.leaves(args))


def _flat(traced: ClosedJaxpr, args: Sequence[Any]) -> list[Any]:
    jaxpr = traced.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *args), strict=True))
    for eqn in jaxpr.eqns:
        inputs, inner = [read(known, x) for x in eqn.invars], _CALLS.get(eqn.primitive.name)
        outputs = _flat(eqn.params[inner], inputs) if inner else _bound(eqn, inputs)
        known.update(zip(eqn.outvars, outputs, strict=True))
    return [read(known, each) for each in jaxpr.outvars]


def _bound(eqn: JaxprEqn, inputs: Sequence[Any], **changed: Any) -> list[Any]:
    result = eqn.primitive.bind(*inputs, **eqn.primitive.get_bind_params(eqn.params | changed))
    return result if eqn.primitive.multiple_results else [result]


def widest(traced: ClosedJaxpr) -> int:
    """The size of the largest array that depends on the arguments."""
    varying: set[Any] = set(traced.jaxpr.invars)
    inner = []
    for eqn in traced.jaxpr.eqns:
        if any(x in varying for x in eqn.invars if not isinstance(x, Literal)):
            varying.update(eqn.outvars)
            inner += [widest(x) for x in eqn.params.values() if isinstance(x, ClosedJaxpr)]
    return max([1, *inner, *(math.prod(_shape(each)) for each in varying)])


def element(traced: ClosedJaxpr, args: Sequence[Array], index: Sequence[Array]) -> list[Array]:
    """`result[index]` for each result of an `inlined` trace."""
    jaxpr, leading = traced.jaxpr, tuple(range(len(index)))
    results = [
        (x, _kept(x, leading + (None,) * (len(_shape(x)) - len(index)))) for x in jaxpr.outvars
    ]
    needed: dict[Any, dict[_Picks, None]] = defaultdict(dict)

    def need(pairs: Any) -> None:
        for atom, picks in pairs:
            if not isinstance(atom, Literal):
                needed[atom][picks] = None

    need(results)
    for eqn in reversed(jaxpr.eqns):
        for picks in [picks for each in eqn.outvars for picks in needed.get(each, ())]:
            need(_operands(eqn, picks) or [(x, _whole(x)) for x in eqn.invars])
    wholes = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*traced.consts, *args), strict=True))
    pieces: dict[tuple[Any, _Picks], Array] = {}

    def piece(atom: Any, picks: _Picks) -> Array:
        if not isinstance(atom, Literal) and (atom, picks) in pieces:
            return pieces[atom, picks]
        value = read(wholes, atom)
        for axis, pick in enumerate(picks):
            if pick is not None:
                value = lax.dynamic_slice_in_dim(value, index[pick], 1, axis)
        return value

    for eqn in jaxpr.eqns:
        for out, picks in [(x, picks) for x in eqn.outvars for picks in needed.get(x, ())]:
            if operands := _operands(eqn, picks):
                inputs = [piece(*each) for each in operands]
                pieces[out, picks] = _of_pieces(eqn, picks, inputs)
            elif out not in wholes:
                inputs = [piece(x, _whole(x)) for x in eqn.invars]
                wholes.update(zip(eqn.outvars, _bound(eqn, inputs), strict=True))
    return [lax.reshape(piece(x, picks), _shape(x)[len(index) :]) for x, picks in results]


def _shape(atom: Any) -> tuple[int, ...]:
    return atom.aval.shape


def _whole(atom: Any) -> _Picks:
    return (None,) * len(_shape(atom))


def _kept(atom: Any, picks: Sequence[int | None]) -> _Picks:
    """An axis of one entry, or of a number that is broadcast, needs no picking."""
    return tuple(x if size > 1 else None for size, x in zip(_shape(atom), picks, strict=False))


def _operands(eqn: JaxprEqn, picks: _Picks) -> list[tuple[Any, _Picks]] | None:
    """The piece of each operand that gives this piece of the result, if one does."""
    if all(each is None for each in picks):
        return None
    name, params, own = eqn.primitive.name, eqn.params, list[int | None]()
    shape, first = _shape(eqn.outvars[0]), _shape(eqn.invars[0]) if eqn.invars else ()
    picked = [axis for axis, each in enumerate(picks) if each is not None]
    # Joining and slicing leave alone each axis whose length they keep.
    keeps_axes = name in ("concatenate", "slice") and all(
        _shape(each)[axis] == shape[axis] for each in eqn.invars for axis in picked
    )
    if name in _ELEMENTWISE or keeps_axes:
        own = list(picks)
    elif name == "broadcast_in_dim":
        own = [picks[axis] for axis in params["broadcast_dimensions"]]
    elif name == "transpose":
        own = [picks[params["permutation"].index(axis)] for axis in range(len(picks))]
    elif name in _REDUCTIONS:
        rest = iter(picks)
        own = [None if axis in params["axes"] else next(rest) for axis in range(len(first))]
    elif name in ("reshape", "squeeze") and _only_adds_or_drops_axes(eqn, first, shape):
        rest = iter(x for size, x in zip(shape, picks, strict=True) if size > 1)
        own = [next(rest) if size > 1 else None for size in first]
    else:
        return None
    return [(each, _kept(each, own)) for each in eqn.invars]


def _only_adds_or_drops_axes(eqn: JaxprEqn, before: Sequence[int], after: Sequence[int]) -> bool:
    reorders = eqn.primitive.name == "reshape" and eqn.params["dimensions"] is not None
    return not reorders and [x for x in before if x != 1] == [x for x in after if x != 1]


def _of_pieces(eqn: JaxprEqn, picks: _Picks, inputs: list[Array]) -> Array:
    name, params = eqn.primitive.name, eqn.params

    def cut(sizes: Sequence[int]) -> tuple[int, ...]:
        return tuple(size if x is None else 1 for size, x in zip(sizes, picks, strict=True))

    if name in ("reshape", "squeeze"):
        return lax.reshape(inputs[0], cut(_shape(eqn.outvars[0])))
    sizes = {"broadcast_in_dim": "shape", "slice": "limit_indices"}.get(name)
    return _bound(eqn, inputs, **({sizes: cut(params[sizes])} if sizes else {}))[0]
