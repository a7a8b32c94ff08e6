"""The one compiled program that fits a block of samples, and the form in which they reach it."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import Minima
from jaxlife.estimation import regular
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.problem import CLIMBING_STEPS, Problem
from jaxlife.estimation.resident import packed
from jaxlife.estimation.samples import GROUP, Samples
from jaxlife.estimation.search import broad, declared_starts
from jaxlife.estimation.search.selection import TIE
from jaxlife.model.model import Model
from jaxlife.runtime.rowwise import Resident

# Where some climbs take far longer than others, many samples must share the wait for the slowest.
_UNEVEN_GROUP = 1024


class FirstSearch(NamedTuple):
    """What the program leaves of each sample. One that is `pending` can go on from its climbs."""

    estimates: Resident  # packed
    pending: Resident
    ends: Resident  # of each sample's climbs, packed


def first_search(model: Model, start: Floats | None, samples: Samples, search: str) -> FirstSearch:
    """The local or the broad search's climbs in each sample, from any values in `start`."""
    rivalled = broad.has_rivals(model.structure)
    program = _Fit(samples.terms(model.structure), rivalled and search == "broad")
    shared = (model, np.full(len(model.names), np.nan) if start is None else start)
    return samples.apply(program, shared, group=_UNEVEN_GROUP if rivalled else GROUP)


def climbs_of(ends: Floats, size: int) -> Minima:
    """From some rows of `FirstSearch.ends`."""
    lanes, each = ends.reshape(-1, ends.shape[2]), ends.shape[1]
    x, value, gradient, hessian, rest = np.split(
        lanes, np.cumsum([size, 1, size, size * (size + 1) // 2]), axis=1
    )
    every = Minima(np.arange(len(lanes)) // each, x, value[:, 0], gradient, hessian, *rest.T)
    return every.take((every.steps > 0) | (np.arange(len(lanes)) % each == 0))


@dataclasses.dataclass(frozen=True)
class _Fit:
    terms: Terms
    is_broad: bool

    def __call__(self, shared: tuple[Model, Array], batch: Batch, _: None, real: Array) -> Any:
        (model, start), climbs = shared, broad.FINALISTS if self.is_broad else 1
        problem = Problem(model, batch.seen_by(model.structure.schema), Likelihood(self.terms))
        if self.is_broad:
            ends = broad.climb(problem, start, real)
        else:
            ends = regular.climb(problem, start, real, tiled=True)
        peak = regular.is_peak(problem, ends)
        if self.is_broad:
            peak &= ~declared_starts.in_sight_of_a_limit(model.structure, model.free, ends.x.T)
        scores = (ends.value - TIE * peak).reshape(climbs, -1)
        best = scores.argmin(0) * len(real) + jnp.arange(len(real))
        chosen = (
            x[..., best] if self.is_broad else x for x in (peak, ends.x, ends.value, ends.hessian)
        )
        converged, values, cov, loglik = regular.maxima(problem, *chosen)
        status = jnp.where(converged, Status.CONVERGED.code, Status.FAILED.code)
        none, units = 0 * status, problem.batch.units
        estimates: Any = (values, cov, loglik, status, none, jnp.zeros(values.shape), none, units)
        fields = (ends.x, ends.value, ends.gradient, ends.hessian, ends.ending, ends.gain_rate)
        lanes = jnp.vstack([*fields, CLIMBING_STEPS - ends.steps_left])
        by_sample = lanes.reshape(len(lanes), climbs, -1).transpose(2, 1, 0)
        return FirstSearch(packed(Estimates(*estimates)), ~converged, by_sample)  # type: ignore[arg-type]
