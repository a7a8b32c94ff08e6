"""A user's formula, recorded once as a function of one time, and then run on arrays."""

import copy
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.tree import walk
from jaxlife.numerics import offsets
from jaxlife.numerics.near_one import near_one_rules
from jaxlife.numerics.rewriting import run

UserFunction = Callable[..., Any]
_PRECISIONS = (np.dtype(np.float64), np.dtype(np.float32))
_CHOICE = re.compile(r"= (select_n|max|min|clamp|cond|[lg][te]|abs|sign|floor|ceil|round|rem)\b")


class Recorded:
    """Programs are compiled at different moments, and all must see the same constants."""

    def __init__(self, formula: UserFunction, names: Sequence[str]) -> None:
        self._formula, self._names = formula, tuple(names)
        # A formula that cannot run yet is recorded, or raises, when it is first used.
        self.error()

    def error(self) -> Exception | None:
        """What the user's function raises, if it cannot be recorded."""
        try:
            _ = self._traces
        except Exception as error:  # any at all, since the code is the user's
            return error
        return None

    @cached_property
    def _traces(self) -> dict[np.dtype, ClosedJaxpr]:
        return {dtype: self._traced(dtype) for dtype in _PRECISIONS}

    def _traced(self, dtype: np.dtype) -> ClosedJaxpr:
        def at_one_time(x: Array, *values: Array) -> Array:
            result = jnp.asarray(self._formula(x, **dict(zip(self._names, values, strict=True))))
            if result.size != 1:
                raise TypeError(
                    "the function must return one number for one x, "
                    f"not an array of shape {result.shape}"
                )
            return result.reshape(()).astype(dtype)

        with jax.enable_x64(dtype == np.float64):
            arguments = [jax.ShapeDtypeStruct((), dtype)] * (1 + len(self._names))
            traced = jax.make_jaxpr(at_one_time)(*arguments)
        # An array may be changed in place.
        constants = [x if isinstance(x, jax.Array) else copy.deepcopy(x) for x in traced.consts]
        return ClosedJaxpr(traced.jaxpr, constants)

    def __call__(self, *arguments: Any) -> Array:
        """At times and parameters that broadcast against each other."""
        dtype = np.promote_types(jnp.result_type(float, *arguments), np.float32)
        traced = self._traces[dtype]
        at_one_time = jnp.vectorize(lambda *point: run(traced, list(point), near_one_rules())[0])
        return at_one_time(*(jnp.asarray(each, dtype) for each in arguments))

    def at_offset(self, probability: offsets.Offset, *values: Array) -> offsets.Offset:
        """For a generator's formula, with all its arguments in one shape and precision."""
        traced = self._traces[np.dtype(probability.base.dtype)]
        return offsets.as_offset(offsets.run(traced, [probability, *values])[0])

    @property
    def runs(self) -> bool:
        """Whether it is recorded, and can run outside any trace of the caller's."""
        return "_traces" in vars(self) and not is_traced(self._traces[_PRECISIONS[0]].consts)

    @cached_property
    def has_cases(self) -> bool:
        """Whether the formula chooses between expressions."""
        return self.runs and bool(_CHOICE.search(str(self._traces[_PRECISIONS[0]])))

    def __getstate__(self) -> dict[str, object]:
        # A trace cannot be pickled, so another process records the function again.
        if self.runs and not _same(self._traces[_PRECISIONS[0]], self._traced(_PRECISIONS[0])):
            raise InputError(
                "a constant that this custom family reads has changed since jl.custom was called, "
                "so another process would get another family; call jl.custom again"
            )
        return {"_formula": self._formula, "_names": self._names}


def _same(first: ClosedJaxpr, second: ClosedJaxpr) -> bool:
    return str(first) == str(second) and all(
        np.array_equal(a, b, equal_nan=True)
        for a, b in zip(first.consts, second.consts, strict=True)
    )


class ByFormula:
    """A layer that a user has defined by a function, whose code no file holds."""

    _formula: ClassVar[Recorded]


def formula_error(family: Law) -> Exception | None:
    """What a user's function in this family raises, if any does."""
    customs = (layer for _, layer in walk(family) if isinstance(layer, ByFormula))
    return next(filter(None, (layer._formula.error() for layer in customs)), None)


def may_have_steps(kind: type[ByFormula]) -> bool:
    return kind._formula.has_cases
