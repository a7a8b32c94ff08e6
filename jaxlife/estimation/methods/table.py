"""The estimators, by name, and the data and options that each can take."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.distributions.baselines.paper import PAPERS
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.core.tree import predictors
from jaxlife.distributions.generators.compounds import Compound
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.methods import distances
from jaxlife.estimation.methods.distances import AndersonDarling, Squares
from jaxlife.estimation.methods.em import expectation_maximisation
from jaxlife.estimation.methods.equations import solve
from jaxlife.estimation.methods.lindley import lindley
from jaxlife.estimation.methods.lmoments import LMoments
from jaxlife.estimation.methods.maximum_likelihood import maximum_likelihood, of_block
from jaxlife.estimation.methods.moments import moments
from jaxlife.estimation.methods.other_criteria import minimum
from jaxlife.estimation.methods.percentile import Percentile
from jaxlife.estimation.methods.rank_regression import rank_regression
from jaxlife.estimation.methods.spacings import Spacings
from jaxlife.estimation.options import Options
from jaxlife.estimation.priors import check_prior
from jaxlife.estimation.resident import BlockEstimates
from jaxlife.estimation.samples import Samples

# What a method may refuse, as its error says it.
_BAD_TIMES = "times that are 0, infinite or undefined"
_TRUNCATED = "truncated data"
_INSPECTED = "left- or interval-censored data"
_CENSORED = "right-censored data"
_NO_FAILURES = "a sample with no failures"
_MODES = "failure modes"
_TOO_FEW = "a sample with fewer units than free parameters"

_NEEDS_RANKS = (_TRUNCATED, _INSPECTED, _NO_FAILURES)
_NEEDS_COMPLETE = (*_NEEDS_RANKS, _CENSORED)


class Method(NamedTuple):
    title: str
    estimator: Callable[[Options, Batch], Estimates]
    refuses: tuple[str, ...] = ()
    is_mle: bool = False  # its estimate is the maximum of the likelihood
    solves_equations: bool = False
    has_errors: bool = False
    takes_prior: bool = False


def _squares(title: str, targets: distances.Targets, refuses: tuple[str, ...]) -> Method:
    return Method(title, partial(minimum, Squares(targets)), refuses)


_L_MOMENTS = Method(
    "L-moments", partial(solve, LMoments), (*_NEEDS_COMPLETE, _TOO_FEW), solves_equations=True
)
_MLE = Method("maximum likelihood", maximum_likelihood, is_mle=True, has_errors=True)

METHODS: dict[str, Method] = {
    "mle": _MLE,
    "em": _MLE._replace(
        title="maximum likelihood (EM)", estimator=expectation_maximisation, refuses=(_TRUNCATED,)
    ),
    "moments": Method("moments", moments, _NEEDS_COMPLETE, solves_equations=True, has_errors=True),
    "lmoments": _L_MOMENTS,
    "pwm": _L_MOMENTS._replace(title="probability-weighted moments"),
    "percentile": Method("percentiles", partial(minimum, Percentile()), _NEEDS_RANKS),
    "least_squares": _squares("least squares", distances.least_squares, _NEEDS_RANKS),
    "weighted_least_squares": _squares(
        "weighted least squares", distances.weighted_least_squares, _NEEDS_RANKS
    ),
    "spacings": Method("maximum spacings", partial(minimum, Spacings()), _NEEDS_RANKS),
    "cramer_von_mises": _squares(
        "minimum Cramér-von Mises distance", distances.cramer_von_mises, _NEEDS_COMPLETE
    ),
    "anderson_darling": Method(
        "minimum Anderson-Darling distance", partial(minimum, AndersonDarling()), _NEEDS_COMPLETE
    ),
    "rank_regression": Method("rank regression", rank_regression, _NEEDS_RANKS),
    "lindley": Method("Lindley's approximation to the posterior mean", lindley, takes_prior=True),
}


def check(options: Options) -> None:
    """Refuse options that could work for no data."""
    method = options.method
    check_choice("method", method, METHODS)
    if options.prior is not None and not METHODS[method].takes_prior:
        raise InputError(f"prior= is for method='lindley' and jl.posterior, not method={method!r}")
    check_prior(options.prior, options.family)
    if options.information == "expected" and not METHODS[method].is_mle:
        raise InputError(
            "information='expected' is for the standard errors of method='mle' or 'em', "
            f"not method={method!r}"
        )
    if predictors(options.family):
        if method != "mle":
            raise InputError(f"method={method!r} cannot take covariates; use method='mle'")
        if options.information == "expected":
            raise InputError("information='expected' cannot take covariates; use 'observed'")
        if options.schema.group and (options.sandwich or options.solver != "newton"):
            raise InputError("a random effect needs solver='newton' and information='observed'")
    if method == "rank_regression" and type(options.family) not in PAPERS:
        raise InputError(
            "method='rank_regression' draws a line on probability paper, and "
            f"{name_of(options.family)} is not straight on any; use method='mle', or weibull, "
            "exponential, lognormal, loglogistic or frechet"
        )
    if method == "em" and not isinstance(options.family, Compound):
        raise InputError(
            "method='em' needs a family whose outermost generator is a power-series compound, such "
            f"as ewp or wg, and {name_of(options.family)} is not one; use method='mle'"
        )


def estimate_block(options: Options, samples: Samples) -> BlockEstimates:
    """`estimate`, for samples that come to the host only if the method needs them there."""
    if METHODS[options.method] is _MLE and options.information == "observed":
        return of_block(options, samples)
    return estimate(options, samples.on_host().seen_by(options.schema))


def estimate(options: Options, batch: Batch) -> Estimates:
    """Fit every sample in a batch. One that the method cannot take is `invalid`."""
    check(options)
    method = METHODS[options.method]
    free = len(options.model.free_names)
    estimator = method.estimator if free else maximum_likelihood
    if method is _MLE and options.information == "observed":
        return maximum_likelihood(options, batch)  # which checks the times as it fits them
    features, refuses = _features(batch, free), (_BAD_TIMES, _MODES, *method.refuses)
    refused = np.array([features[feature] for feature in refuses])
    if _TRUNCATED in refuses:
        batch = dataclasses.replace(batch, entry=None, cutoff=None)
    if not refused.any():
        return estimator(options, batch)
    estimates = Estimates.invalid(len(batch), len(options.family.params))
    if len(taken := np.flatnonzero(~refused.any(0))):
        estimates.put(taken, estimator(options, batch.take(taken)))
    for sample in np.flatnonzero(refused.any(0)).tolist():
        feature = refuses[refused[:, sample].argmax()]
        others = ", 'spacings' or 'least_squares'" if feature == _CENSORED else ""
        error = f"method={options.method!r} cannot take {feature}; use method='mle'{others}"
        if method is _MLE and feature == _MODES:
            error = f"information='expected' cannot take {feature}; use 'observed'"
        estimates.notes[sample] = {"error": error}
    return estimates


def _features(batch: Batch, free: int) -> dict[str, Flags]:
    """Which samples have each thing that a method may refuse."""

    def in_some_unit(rows: Flags | None) -> Flags:
        return np.zeros(len(batch), bool) if rows is None else batch.units_in(rows) > 0

    inexact = None if batch.exact is None else ~batch.exact
    return {
        _BAD_TIMES: ~batch.valid,
        _TRUNCATED: in_some_unit(None if batch.entry is None else batch.entry > 0)
        | in_some_unit(None if batch.cutoff is None else batch.cutoff < np.inf),
        _INSPECTED: in_some_unit(
            None if batch.upper is None else (batch.time < batch.upper) & (batch.upper < np.inf)
        ),
        _CENSORED: in_some_unit(inexact),
        _MODES: in_some_unit(None if batch.mode is None else batch.mode != 0),
        _NO_FAILURES: batch.failures == 0,
        _TOO_FEW: batch.units < free * (1 - 1e-12),
    }
