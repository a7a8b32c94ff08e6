"""Maximum likelihood: one program for the regular case, and the wider search for the rest."""

import numpy as np

from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.information import with_expected_errors
from jaxlife.estimation.likelihood import Likelihood, Terms
from jaxlife.estimation.on_device import Reached, Samples, reach
from jaxlife.estimation.options import Options
from jaxlife.estimation.search.optimum import optimise
from jaxlife.estimation.search.stages import has_single_peak
from jaxlife.model.basis import describe_aliasing
from jaxlife.model.model import Model
from jaxlife.model.parts import composites


def maximum_likelihood(options: Options, batch: Batch) -> Estimates:
    if one_climb_serves(options, batch.is_truncated):
        samples = Samples.of(batch, options.model.structure.traits.costly_tails)
        estimates = completed(
            options, samples, reach(options.model, options.start_values, samples, options.search)
        )
    else:
        estimates = searched(options, batch)
    if options.information == "expected":
        return with_expected_errors(options.family, batch, estimates)
    return estimates


def one_climb_serves(options: Options, truncated: bool) -> bool:
    """Whether a regular maximum that Newton's method reaches is the answer."""
    enough = options.search != "global" or has_single_peak(options.model, truncated)
    return enough and options.solver == "newton"


def completed(options: Options, samples: Samples, reached: Reached) -> Estimates:
    """The estimates, once the samples that ended at no regular maximum have searched further."""
    converged, values, cov, loglik = map(np.asarray, reached.maxima)
    estimates = Estimates.converged(values, cov, loglik, np.asarray(reached.units))
    # Only the host can tell whether a part adds nothing.
    converged = converged & (not composites(options.model.structure))
    if converged.all():
        return estimates
    rest = np.flatnonzero(~converged)
    estimates.put(rest, searched(options, samples.on_host(rest), reached.climbs(rest)))
    return estimates


def searched(options: Options, batch: Batch, climbs: Minima | None = None) -> Estimates:
    """By a search that the host steers, which may go on from each sample's first climbs."""
    estimates = Estimates.invalid(len(batch), len(options.model.names))
    errors = _aliased(options.model, batch)
    estimates.notes.update({sample: {"error": cause} for sample, cause in errors.items()})
    if len(valid := np.setdiff1d(np.flatnonzero(batch.valid), np.array([*errors], np.intp))):
        batch = batch if len(valid) == len(batch) else batch.take(valid)
        climbs = climbs and climbs.of_samples(valid)
        terms = Terms.of(batch, options.model.structure.traits.costly_tails)
        problem = options.problem(batch, Likelihood(terms))
        estimates.put(valid, optimise(problem, options.search, options.start_values, climbs))
    return estimates


def _aliased(model: Model, batch: Batch) -> dict[int, str]:
    """The samples whose covariates cannot tell the coefficients apart, each with the reason."""
    if not (basis := (blocks := model.structure.formulas) and model.for_samples(batch).basis):
        return {}
    samples = np.flatnonzero(basis.aliased.any(1) & batch.valid).tolist()
    return {i: describe_aliasing(blocks, batch.take([i]), basis.aliased[i]) for i in samples}
