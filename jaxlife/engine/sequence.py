"""Run a traced function that descends several times, with one copy of the Newton loop.

XLA compiles a loop again wherever it is called, which takes seconds each time. So the function is
cut at its descents, and what lies between them becomes the branches of a loop around one descent.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import JaxprEqn, Literal, Primitive

from jaxlife._arrays import PyTree
from jaxlife.engine import descent
from jaxlife.engine.kernel import Objective
from jaxlife.engine.state import idle_lanes
from jaxlife.numerics.rewriting import Known, evaluate, read

_DESCENT = Primitive("descent")
_DESCENT.def_abstract_eval(lambda table, *data, **_: table)


def descend(objective: Objective, table: Array, data: PyTree) -> Array:
    """The table once all its lanes have stopped. Only for a function under `in_one_loop`."""
    leaves, structure = jax.tree.flatten(data)
    return _DESCENT.bind(table, *leaves, objective=objective, structure=structure)


def in_one_loop(function: Callable[[], PyTree], tiled: bool = True) -> PyTree:
    """`function()`, under a trace. Without `tiled` it is plain array code, fit for `vmap`."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    descents, between, waits = _cut(traced.jaxpr.eqns)
    known: Known = dict(zip(traced.jaxpr.constvars, traced.consts, strict=True))
    evaluate(between[0], known)
    if descents:
        # What one branch computes and a later one reads is carried round the loop.
        readers = [*zip(range(len(descents)), ([each] for each in descents), strict=True)]
        reads = [
            (i, x) for i, eqns in (*readers, *enumerate(between)) for e in eqns for x in e.invars
        ]
        reads += [(len(descents), x) for x in traced.jaxpr.outvars]
        reads += [(len(descents), x) for each in descents for x in each.invars[1:]]
        carried = [x for i, x in reads if not isinstance(x, Literal) and 0 < waits.get(x, 0) < i]
        known |= _loop(descents, between, list(dict.fromkeys(carried)), known, tiled)
        evaluate(between[-1], known)
    results = [read(known, each) for each in traced.jaxpr.outvars]
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _cut(equations: Sequence[JaxprEqn]) -> tuple[list[JaxprEqn], list[list[JaxprEqn]], dict]:
    """The descents, the equations that each one frees, and how many each variable waits for."""
    descents: list[JaxprEqn] = []
    between: list[list[JaxprEqn]] = [[]]
    waits: dict[Any, int] = {}
    for eqn in equations:
        if eqn.primitive is _DESCENT:
            descents.append(eqn)
            between.append([])
            wait = len(descents)
        else:
            inputs = (x for x in eqn.invars if not isinstance(x, Literal))
            wait = max((waits.get(x, 0) for x in inputs), default=0)
            between[wait].append(eqn)
        waits |= dict.fromkeys(eqn.outvars, wait)
    return descents, between, waits


def _loop(
    descents: list[JaxprEqn],
    between: list[list[JaxprEqn]],
    carried: list[Any],
    known: Known,
    tiled: bool,
) -> Known:
    """The last descent's table, and the carried variables."""
    tables: list[Any] = [each.invars[0].aval for each in descents]
    lanes = max(table.shape[1] for table in tables)
    problems: list[Any] = [
        (each.params["objective"], each.params["structure"], *each.invars[1:]) for each in descents
    ]
    distinct = list(dict.fromkeys(problems))

    def after(index: int, table: Array, values: list[Array]) -> Known:
        ended = {descents[index].outvars[0]: table[:, : tables[index].shape[1]]}
        return dict(zip(carried, values, strict=True)) | ended

    def begin(index: int, table: Array, values: list[Array]) -> tuple[Array, list[Array]]:
        here = known | dict(zip(carried, values, strict=True))
        if index:
            evaluate(between[index], here := here | after(index - 1, table, values))
        first = read(here, descents[index].invars[0])
        table = jnp.hstack([first, idle_lanes(first, lanes - first.shape[1])])
        return table, [jnp.asarray(here[x], x.aval.dtype) for x in carried]

    def run(index: Array, state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        table, values = lax.switch(index, [partial(begin, i) for i in range(len(descents))], *state)
        here = known | dict(zip(carried, values, strict=True))
        choices = [
            (f, tree.unflatten([read(here, x) for x in data])) for f, tree, *data in distinct
        ]
        which = jnp.array([distinct.index(each) for each in problems])[index]
        return descent.descend(table, choices, which, tiled), values

    blank = jnp.zeros((tables[0].shape[0], lanes), tables[0].dtype)
    state = blank, [jnp.zeros(x.aval.shape, x.aval.dtype) for x in carried]
    state = (
        lax.fori_loop(0, len(descents), run, state) if descents[1:] else run(jnp.int32(0), state)
    )
    return after(len(descents) - 1, *state)
