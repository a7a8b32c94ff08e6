"""The estimators, by name, and the data and options that each can take."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxlife._checks import check_choice
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Flags
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.compounds import Compound
from jaxlife.estimation import distances
from jaxlife.estimation.distances import AndersonDarling, Squares
from jaxlife.estimation.em import expectation_maximisation
from jaxlife.estimation.equations import solve
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.lindley import lindley
from jaxlife.estimation.lmoments import LMoments
from jaxlife.estimation.maximum_likelihood import maximum_likelihood
from jaxlife.estimation.moments import moments
from jaxlife.estimation.other_criteria import minimum
from jaxlife.estimation.percentile import Percentile
from jaxlife.estimation.priors import check_prior
from jaxlife.estimation.recipe import Recipe
from jaxlife.estimation.spacings import Spacings

# What a method may refuse, as its error says it.
_TRUNCATED = "truncated data"
_INSPECTED = "left- or interval-censored data"
_CENSORED = "right-censored data"
_NO_FAILURES = "a sample with no failures"
_TOO_FEW = "a sample with fewer units than free parameters"

_NEEDS_RANKS = (_TRUNCATED, _INSPECTED, _NO_FAILURES)
_NEEDS_COMPLETE = (*_NEEDS_RANKS, _CENSORED)


class Method(NamedTuple):
    estimator: Callable[[Recipe, Batch], Estimates]
    refuses: tuple[str, ...] = ()


METHODS: dict[str, Method] = {
    "mle": Method(maximum_likelihood),
    "em": Method(expectation_maximisation, (_TRUNCATED,)),
    "moments": Method(moments, _NEEDS_COMPLETE),
    "lmoments": Method(partial(solve, LMoments), (*_NEEDS_COMPLETE, _TOO_FEW)),
    "pwm": Method(partial(solve, LMoments), (*_NEEDS_COMPLETE, _TOO_FEW)),
    "percentile": Method(partial(minimum, Percentile()), _NEEDS_RANKS),
    "least_squares": Method(partial(minimum, Squares(distances.least_squares)), _NEEDS_RANKS),
    "weighted_least_squares": Method(
        partial(minimum, Squares(distances.weighted_least_squares)), _NEEDS_RANKS
    ),
    "spacings": Method(partial(minimum, Spacings()), _NEEDS_RANKS),
    "cramer_von_mises": Method(
        partial(minimum, Squares(distances.cramer_von_mises)), _NEEDS_COMPLETE
    ),
    "anderson_darling": Method(partial(minimum, AndersonDarling()), _NEEDS_COMPLETE),
    "lindley": Method(lindley),
}


def check(recipe: Recipe) -> None:
    """Refuse a recipe that could work for no data."""
    method = recipe.method
    check_choice("method", method, METHODS)
    if recipe.prior is not None and method != "lindley":
        raise ValueError(f"prior= is for method='lindley' and jl.posterior, not method={method!r}")
    check_prior(recipe.prior, recipe.family)
    if recipe.information == "expected" and method not in ("mle", "em"):
        raise ValueError(
            "information='expected' is for the standard errors of method='mle' or 'em', "
            f"not method={method!r}"
        )
    if method == "em" and not isinstance(recipe.family, Compound):
        raise ValueError(
            "method='em' needs a family whose outermost generator is a power-series compound, such "
            f"as ewp or wg, and {name_of(recipe.family)} is not one; use method='mle'"
        )


def estimate(recipe: Recipe, batch: Batch) -> Estimates:
    """Fit every sample in a batch. One that the method cannot take is `invalid`."""
    check(recipe)
    method = METHODS[recipe.method]
    free = sum(value is None for value in recipe.family.params.values())
    estimator = method.estimator if free else maximum_likelihood
    if not method.refuses:
        return estimator(recipe, batch)
    features = _features(batch, free)
    refused = np.array([features[feature] for feature in method.refuses])
    batch = dataclasses.replace(batch, entry=None, cutoff=None)
    if not refused.any():
        return estimator(recipe, batch)
    estimates = Estimates.invalid(len(batch), len(recipe.family.params))
    if len(taken := np.flatnonzero(~refused.any(0))):
        estimates.put(taken, estimator(recipe, batch.take(taken)))
    for sample in np.flatnonzero(refused.any(0)).tolist():
        feature = method.refuses[refused[:, sample].argmax()]
        others = ", 'spacings' or 'least_squares'" if feature == _CENSORED else ""
        error = f"method={recipe.method!r} cannot take {feature}; use method='mle'{others}"
        estimates.notes[sample] = {"error": error}
    return estimates


def _features(batch: Batch, free: int) -> dict[str, Flags]:
    """Which samples have each thing that a method may refuse."""

    def in_some_unit(rows: Flags | None) -> Flags:
        return np.zeros(len(batch), bool) if rows is None else batch._total(rows) > 0

    inexact = None if batch.exact is None else ~batch.exact
    return {
        _TRUNCATED: in_some_unit(None if batch.entry is None else batch.entry > 0)
        | in_some_unit(None if batch.cutoff is None else batch.cutoff < np.inf),
        _INSPECTED: in_some_unit(
            None if batch.upper is None else (batch.time < batch.upper) & (batch.upper < np.inf)
        ),
        _CENSORED: in_some_unit(inexact),
        _NO_FAILURES: batch.failures == 0,
        _TOO_FEW: batch.units < free * (1 - 1e-12),
    }
