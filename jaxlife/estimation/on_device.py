"""The two programs that fit a block by maximum likelihood: its first climbs, and their verdict."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Numeric, namespace
from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import Minima
from jaxlife.engine.sequence import in_one_loop
from jaxlife.estimation import regular
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.resident import packed
from jaxlife.estimation.samples import GROUP, Samples
from jaxlife.estimation.search import broad, declared_starts, optimum, stages, starts, verdict
from jaxlife.model.model import Model
from jaxlife.runtime.rowwise import Resident

# Where some climbs take far longer than others, many samples must share the wait for the slowest.
_UNEVEN_GROUP = 1024


class FirstSearch(NamedTuple):
    """Each is a `Resident`, with a row for each sample."""

    estimates: Any  # packed
    pending: Any  # whether it needs a verdict, which goes on from its climbs
    climbs: Any  # packed


class Judged(NamedTuple):
    """Likewise."""

    estimates: Any
    pending: Any  # whether it needs a search that only the host can steer
    needless: Any


def first_search(
    model: Model, start: Floats | None, samples: Samples, terms: Terms, search: str
) -> FirstSearch:
    """The local or the broad search's climbs in each sample, from any values in `start`."""
    rivalled = broad.has_rivals(model.structure)
    shared = (model, np.full(len(model.names), np.nan) if start is None else start)
    program = _FirstSearch(terms, rivalled and search == "broad")
    return samples.apply(program, shared, group=_UNEVEN_GROUP if rivalled else GROUP)


def judged(model: Model, samples: Samples, terms: Terms, search: str, climbs: Resident) -> Judged:
    return samples.apply(_Verdict(terms, search), model, climbs)


def _packed_climbs(climbs: Minima, samples: int) -> Array:
    """As (samples, climbs, numbers), from lanes of each kind in turn."""
    table = jnp.vstack([field.T for field in climbs[1:]])
    return table.reshape(len(table), -1, samples).T


def unpacked_climbs(table: Numeric, size: int) -> Minima:
    """With each sample's lanes together, for so many parameters."""
    lanes = table.reshape(-1, table.shape[2])
    ends = np.cumsum([size, 1, size, size * (size + 1) // 2])
    x, value, gradient, hessian, rest = namespace(table).split(lanes, ends, axis=1)
    sample = np.arange(len(lanes)) // table.shape[1]
    return Minima(sample, x, value[:, 0], gradient, hessian, *rest.T)


def _problem(model: Model, batch: Batch, terms: Terms) -> Problem:
    return Problem(model, batch.seen_by(model.structure.schema), Likelihood(terms))


@dataclasses.dataclass(frozen=True)
class _FirstSearch:
    terms: Terms
    is_broad: bool

    def __call__(self, shared: tuple[Model, Array], batch: Batch, _: None, real: Array) -> Any:
        return in_one_loop(lambda: self._search(*shared, batch, real))

    def _search(self, model: Model, start: Array, batch: Batch, real: Array) -> FirstSearch:
        problem = _problem(model, batch, self.terms)
        every, best, is_peak = regular.climb(problem, self.is_broad, start, real)
        _, values, cov, loglik = regular.maxima(problem, is_peak, best.x, best.value, best.hessian)
        of_x = regular.covariance_of_coordinates(problem, best.x, best.hessian)
        pending = ~is_peak | verdict.may_have_needless_part(problem, of_x)
        if self.is_broad:
            pending |= declared_starts.in_sight_of_a_limit(model.structure, model.free, best.x)
        status = jnp.where(is_peak, Status.CONVERGED.code, Status.FAILED.code)
        none, no_edges = 0 * status, jnp.zeros(values.shape)
        fields: Any = (values, cov, loglik, status, none, no_edges, none, problem.batch.units)
        return FirstSearch(packed(Estimates(*fields)), pending, _packed_climbs(every, len(real)))


@dataclasses.dataclass(frozen=True)
class _Verdict:
    terms: Terms
    search: str

    def __call__(self, model: Model, batch: Batch, climbs: Array, real: Array) -> Any:
        return in_one_loop(lambda: self._judge(model, batch, climbs, real))

    def _judge(self, model: Model, batch: Batch, table: Array, real: Array) -> Judged:
        problem = _problem(model, batch, self.terms)
        problem.wanted = real  # the other places hold copies, which need not climb
        climbs, origin = unpacked_climbs(table, len(model.names)), starts.from_data(problem)[:, 0]
        found = stages.best_of(problem, climbs, origin)
        pending = stages.in_doubt(problem, self.search, found)
        estimates, needless = optimum.estimates_of(problem, stages.concluded(problem, found))
        if problem.batch.mode is not None:  # its causes may have maxima of their own
            pending |= ~estimates.has(Status.CONVERGED)
        return Judged(packed(estimates), pending, needless.astype(np.int8))
