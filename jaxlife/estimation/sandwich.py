"""Each row's influence on the maximum of the likelihood, and the sandwich errors that follow."""

import dataclasses
from concurrent.futures import Executor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.data.checks import DataError
from jaxlife.data.padding import padded
from jaxlife.engine.linear import symmetric
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.estimation.likelihood import Terms
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.estimation.samples import Samples
from jaxlife.estimation.scores import problem_by_row, scores
from jaxlife.model.basis import combined, row_products
from jaxlife.model.model import Model
from jaxlife.runtime.rowwise import Unsent

# The sandwich has no small-sample factor, and with 30 clusters a Wald interval can cover only 92%.
FEW_CLUSTERS = 50


def check_sandwich(options: Options, is_simple_random: bool = True) -> None:
    if options.sandwich and not METHODS[options.method].is_mle:
        raise InputError(
            "information='sandwich' is for the standard errors of method='mle' or 'em', "
            f"not method={options.method!r}"
        )
    if options.schema.group and not is_simple_random:
        raise DataError("a random effect cannot take weights or clusters; its groups replace those")
    if options.information == "expected" and not is_simple_random:
        raise DataError("weights and clusters need the sandwich; leave out information='expected'")


def put_sandwich(fits: Results[Any], marked: Flags, executor: Executor | None = None) -> None:
    """Replace the observed errors of these samples, whose options or design call for it."""
    if not marked.any():
        return
    estimates, size = fits.estimates, len(fits.options.model.names)
    marked, had_errors = marked & ~estimates.has(Status.INVALID), _with_errors(fits).any(1)
    shapes = [(size, size), (), ()]
    cov, units, clusters = by_block(fits, _sandwich, shapes, executor, marked, label="Errors")
    estimates.cov[marked], estimates.units[marked] = cov[marked], units[marked]
    method, remarked = METHODS[fits.options.method], np.flatnonzero(marked & had_errors)
    if not (method.is_mle or method.has_errors):
        return
    has_none = np.isnan(cov).sum((1, 2)) == len(fits.free) ** 2
    kinds, kind = np.unique(2 * clusters[remarked] + has_none[remarked], return_inverse=True)
    # Most samples have no other note, and can share one.
    shared = [{"remarks": [_remark(method, each // 2, each % 2 == 1)]} for each in kinds.tolist()]
    for index, note in zip(remarked.tolist(), map(shared.__getitem__, kind.tolist()), strict=True):
        if old := estimates.notes.get(index):
            note = old | {"remarks": old.get("remarks", []) + note["remarks"]}
        estimates.notes[index] = note


def _remark(method: Any, clusters: float, has_none: bool) -> str:
    if not method.is_mle:
        return "With weights or clusters it has no standard errors."
    if not clusters:
        return "Standard errors are the sandwich's."
    if has_none:
        return "Standard errors are NaN: the sandwich needs more clusters than parameters."
    doubt = ", which are too few to keep them from being too small" * (clusters < FEW_CLUSTERS)
    return f"Standard errors are the sandwich's, from {clusters:,.0f} clusters{doubt}."


def _with_errors(fits: Results[Any] | FittedBatch) -> Flags:
    """Which parameters. A fit that has not converged may have errors for the causes that have."""
    estimates = fits.estimates
    return (estimates.has(Status.CONVERGED)[:, None] & fits.options.model.free) | (
        estimates.stderr > 0
    )


def _sandwich(fitted: FittedBatch) -> tuple[Floats, Floats, Floats]:
    """The covariance, the units, and the number of any clusters."""
    (options, batch), wanted = (fitted.options, fitted.batch), _with_errors(fitted)
    clusters = np.zeros(len(batch)) if batch.cluster is None else batch.independent_units
    # The totals add up to 0, so fewer clusters would leave some direction with no variance at all.
    wanted &= ((clusters == 0) | (clusters > wanted.sum(1)))[:, None] & METHODS[
        options.method
    ].is_mle
    found = _run(_Sandwich(Terms.by_row(batch)), fitted, wanted) if wanted.any() else np.nan
    cov = np.where(wanted[:, :, None] & wanted[:, None], found, options.model.blank_covariance())
    return cov, batch.unweighted_counts.sum(1).round(9), clusters


def covariance(fitted: FittedBatch) -> Floats:
    return _sandwich(fitted)[0]


def influence(fitted: FittedBatch) -> Floats:
    """The estimates' derivatives in each row's count, as (samples, parameters, rows)."""
    program, wanted = _Influence(Terms.by_row(fitted.batch)), _with_errors(fitted)
    return _run(program, fitted, wanted)[..., : fitted.batch.time.shape[1]]


def _run(program: Any, fitted: FittedBatch, wanted: Flags) -> Floats:
    batch, model, size = fitted.batch, fitted.options.model, wanted.shape[1]
    values = np.where(wanted | ~model.free, fitted.estimates.values, np.nan)
    width = batch.widened(batch.time.shape[1])
    others = (
        Unsent(values, size),
        None if batch.cluster is None else Unsent(padded(batch.cluster, width=width), width),
    )
    return Samples.of(batch, model.structure).apply(program, model, others).fetch()


def _row_influences(model: Model, batch: Batch, terms: Terms, values: Array) -> tuple[Any, ...]:
    """Of whole rows on the coordinates; and the model and the coordinates.

    A value that is NaN is of another cause, which is apart from the rest.
    """
    problem = problem_by_row(model, batch, terms)
    wanted = model.free & ~jnp.isnan(values)
    x = jnp.where(
        wanted, problem.model.coordinates(values), jnp.clip(0.0, problem.lower, problem.upper)
    )
    found = scores(problem, x)
    bread = symmetric(found.information, x.shape[1]).restricted(wanted.T).factors().inverse()
    gradients = jnp.where(wanted[..., None], found.gradients, 0.0)
    return combined(bread.transpose(2, 0, 1), gradients), problem.model, x


@dataclasses.dataclass(frozen=True)
class _Sandwich:
    terms: Terms

    def __call__(self, model: Model, batch: Batch, others: Any, real: Array) -> Array:
        values, cluster = others
        rows, model, x = _row_influences(model, batch, self.terms, values)
        if cluster is None:
            totals = (
                rows / jnp.sqrt(jnp.where(batch.counts > 0, batch.unweighted_counts, 1.0))[:, None]
            )
        else:
            places = jnp.where(real[:, None], cluster, 0).astype(np.int32)
            totals = jax.vmap(lambda own, at: jnp.zeros_like(own).at[:, at].add(own))(rows, places)
        of_x = row_products(totals, totals)
        return dataclasses.replace(model, mean_weight=None).covariance(x, of_x)


@dataclasses.dataclass(frozen=True)
class _Influence:
    terms: Terms

    def __call__(self, model: Model, batch: Batch, others: Any, real: Array) -> Array:
        rows, model, x = _row_influences(model, batch, self.terms, others[0])
        linked = model.basis.forward @ rows if model.basis else rows
        return linked * model.slopes(x)[..., None] / batch.unweighted_counts[:, None]
