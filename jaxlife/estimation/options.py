"""How to estimate: everything about a fit except its data."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxlife._arrays import Floats, is_traced
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.core.tree import walk
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.knots import needs_knots, with_knots
from jaxlife.engine.minimise import SOLVERS
from jaxlife.estimation.problem import Criterion, Problem
from jaxlife.estimation.search.stages import SEARCHES
from jaxlife.model.model import Model

_MOST_LAYERS = 16  # the time to compile grows steeply with the number of parameters
_INFORMATION = ("observed", "expected")


@dataclasses.dataclass(frozen=True)
class Options:
    """Checked when made, and small enough to send to another process."""

    family: Distribution
    method: str = "mle"
    solver: str = "newton"
    search: str = "global"
    information: str = "observed"
    start: Mapping[str, float] | None = None
    prior: Any = None
    # Such errors need each sample's weights and clusters, so they follow a fit with observed ones.
    sandwich: bool = False

    @classmethod
    def asked(cls, family: Family, information: str = "observed", **others: Any) -> "Options":
        """From a user's arguments, in which the sandwich is a kind of information."""
        check_choice("information", information, (*_INFORMATION, "sandwich"))
        sandwich = information == "sandwich"
        kind = "observed" if sandwich else information
        return cls(as_family(family), information=kind, sandwich=sandwich, **others)

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", family := as_family(self.family))
        check_choice("solver", self.solver, SOLVERS)
        check_choice("search", self.search, SEARCHES)
        check_choice("information", self.information, _INFORMATION)
        if (layers := len(list(walk(family)))) > _MOST_LAYERS:
            raise InputError(
                f"this family has {layers} layers, and at most {_MOST_LAYERS} can be fitted"
            )
        if is_traced(family):
            raise InputError("a held parameter is under jax.jit, vmap or grad; use jl.mle there")
        if any(map(np.ndim, family.params.values())):
            raise InputError("a held parameter must be one plain number")
        if self.start is not None:
            object.__setattr__(self, "start", self._checked_start(self.start))

    def _checked_start(self, start: object) -> dict[str, float]:
        values = start.params if isinstance(start, Distribution) else start
        if not isinstance(values, Mapping) or any(map(np.ndim, values.values())):
            raise TypeError(f"start must be a dict of one number by parameter name, not {start!r}")
        checked, held = self.family.replace(**values).params, self.family.params
        return {n: value for n, value in checked.items() if held[n] is None and value is not None}

    @cached_property
    def model(self) -> Model:
        return Model.of(self.family)

    def replace(self, **changes: Any) -> "Options":
        return dataclasses.replace(self, **changes)

    def for_sample(self, sample: Sample) -> "Options":
        """With any spline's knots among its failures."""
        return (
            self.replace(family=with_knots(self.family, sample))
            if needs_knots(self.family)
            else self
        )

    def holding(self, values: Mapping[int, float]) -> "Options":
        """With other values for the held parameters at these places."""
        held = {self.model.names[place]: float(value) for place, value in values.items()}
        return self.replace(family=self.family.replace(**held)) if held else self

    @property
    def schema(self) -> Schema:
        """What the family reads of a sample, besides its times."""
        return self.model.structure.schema

    def batch(self, samples: Sequence[Sample]) -> Batch:
        """With all that the family reads of them."""
        return Batch.of(samples, self.schema).off_zero()

    def problem(self, batch: Batch, criterion: Criterion) -> Problem:
        return Problem(self.model, batch, criterion, self.solver)

    @property
    def start_values(self) -> Floats | None:
        """`start` in the order of the parameters, with NaN for one that it leaves to the data."""
        return None if self.start is None else self.model.table(self.start)


def held_apart(family: Distribution, samples: int) -> tuple[Distribution, dict[int, Floats]]:
    """The family as the first sample holds it, and by their places the values held as arrays."""
    arrays = {name: x for name, x in family.params.items() if np.ndim(x)}
    if not arrays or is_traced(family):
        return family, {}
    for name, values in arrays.items():
        if np.shape(values) != (samples,):
            raise InputError(
                f"a held parameter must be one number, or have one for each of the {samples:,} "
                f"samples, but {name} has shape {np.shape(values)}"
            )
    held = {list(family.params).index(name): np.array(x, np.float64) for name, x in arrays.items()}
    return family.replace(**{name: float(x[0]) for name, x in arrays.items()}), held
