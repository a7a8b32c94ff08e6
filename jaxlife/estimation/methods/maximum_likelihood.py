"""Maximum likelihood: one program for the regular case, and the wider search for the rest."""

import dataclasses

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.regression import without_effect
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.information import with_expected_errors
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.on_device import first_search, judged, unpacked_climbs
from jaxlife.estimation.options import Options
from jaxlife.estimation.problem import LONG_SAMPLE, Problem
from jaxlife.estimation.resident import (
    BlockEstimates,
    ResidentEstimates,
    kept,
    on_host,
    with_samples,
)
from jaxlife.estimation.samples import Samples
from jaxlife.estimation.search.optimum import note_needless, optimise
from jaxlife.estimation.search.stages import has_single_peak
from jaxlife.model.basis import describe_aliasing
from jaxlife.model.model import Model
from jaxlife.runtime import devices


def maximum_likelihood(options: Options, batch: Batch) -> Estimates:
    estimates = on_host(of_block(options, Samples.of(batch, options.model.structure)))
    if options.information == "expected":
        return with_expected_errors(options.family, batch, estimates)
    return estimates


def of_block(options: Options, samples: Samples) -> BlockEstimates:
    """With the errors of the observed information."""
    model, schema = options.model, options.schema
    one_peak = has_single_peak(model, samples.is_truncated)
    if options.solver != "newton" or schema.group or (options.search == "global" and not one_peak):
        return searched(options, samples.on_host().seen_by(schema))
    terms, size = samples.terms(model.structure), len(model.names)
    first = first_search(model, options.start_values, samples, terms, options.search)
    estimates, rest = kept(first.estimates, size), np.flatnonzero(first.pending.fetch())
    # A CPU's verdict is the same code in NumPy, which saves compiling it.
    if len(rest) and not devices.on_cpu() and options.search != "global":
        some = samples.take(rest, model.structure)
        found = judged(model, some, terms, options.search, first.climbs.take(rest, some.chunks))
        part, pending = ResidentEstimates(found.estimates, size, {}), found.pending.fetch()
        note_needless(model.structure, np.where(pending, -1, found.needless.fetch()), part.notes)
        estimates, rest = with_samples(estimates, rest, part), rest[pending]
    if not len(rest):
        return estimates
    batch, climbs = samples.on_host(rest).seen_by(schema), first.climbs.fetch(rest)
    return with_samples(estimates, rest, searched(options, batch, climbs))


def searched(options: Options, batch: Batch, climbs: Floats | None = None) -> Estimates:
    """By a search that the host steers, which may go on from each sample's first climbs."""
    estimates = Estimates.invalid(len(batch), len(options.model.names))
    errors = _aliased(options.model, batch)
    estimates.notes.update({sample: {"error": cause} for sample, cause in errors.items()})
    if len(valid := np.setdiff1d(np.flatnonzero(batch.valid), np.array([*errors], np.intp))):
        batch = batch if len(valid) == len(batch) else batch.take(valid)
        first = None if climbs is None else unpacked_climbs(climbs[valid], len(options.model.names))
        terms = Terms.of(batch, options.model.structure.traits.costly_tails)
        problem = options.problem(batch, Likelihood(terms))
        estimates.put(valid, optimise(problem, *_plan(options, problem, batch), first))
    return estimates


def _plan(options: Options, problem: Problem, batch: Batch) -> tuple[str, Floats | None]:
    """The search and its start. A long sample cannot be thinned group by group, so with a random
    effect the many starts are tried without it."""
    is_dear = (
        options.schema.group and batch.time.shape[1] > LONG_SAMPLE and options.search != "local"
    )
    if not is_dear or options.start or batch.held or has_single_peak(options.model, False):
        return options.search, options.start_values
    pooled = Options(without_effect(options.family), search=options.search)
    found = searched(pooled, dataclasses.replace(batch.seen_by(pooled.schema), copies=None))
    by_name = dict(
        zip(pooled.model.names, np.where(found.edges == 0, found.values, np.nan).T, strict=True)
    )
    unknown = np.full(len(batch), np.nan)
    return "local", np.transpose([by_name.get(name, unknown) for name in options.model.names])


def _aliased(model: Model, batch: Batch) -> dict[int, str]:
    """The samples whose covariates cannot tell the coefficients apart, each with the reason."""
    if not (basis := (blocks := model.structure.formulas) and model.for_samples(batch).basis):
        return {}
    samples = np.flatnonzero(basis.aliased.any(1) & batch.valid).tolist()
    return {i: describe_aliasing(blocks, batch.take([i]), basis.aliased[i]) for i in samples}
