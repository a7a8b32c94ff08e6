"""Tests and model choice."""

import math
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from jaxlife._checks import check_choice, check_count
from jaxlife.api.fitting import fit_quietly
from jaxlife.api.inference_results import (
    Comparison,
    Discrimination,
    LikelihoodRatioTest,
)
from jaxlife.api.results import Fit
from jaxlife.data.sample import Floats, as_sample
from jaxlife.distributions import catalogue
from jaxlife.distributions.base import Distribution, as_family
from jaxlife.estimation.estimates import FitWarning
from jaxlife.estimation.recipe import Recipe
from jaxlife.inference import comparison, likelihood_ratio, planning
from jaxlife.numerics.seeds import Seed


def compare(data: Any, families: Iterable[Any] | None = None, by: str = "aic") -> Comparison:
    """Fit several families by maximum likelihood, or the whole catalogue, and rank them.

    `by` is `aic`, `aicc`, `bic`, `loglik`, `ks`, `cramer_von_mises` or `anderson_darling`.
    `unbounded` and `failed` fits come last, unranked. There is one `FitWarning` if any fit is
    unranked, or else if the best is not a regular maximum.

    >>> compare([12.0, 30.0, 41.0, 55.0, 90.0], ["exponential", "weibull"]).best.name
    'weibull'
    """
    check_choice("by", by, comparison.CRITERIA)
    if families is None:
        families = catalogue.families()
    elif isinstance(families, str | type | Distribution):
        families = [families]
    if not (distinct := list(dict.fromkeys(map(as_family, families)))):
        raise ValueError("families is empty; leave it out to compare the whole catalogue")
    result = Comparison(**vars(comparison.rank(distinct, as_sample(data), by, Fit)))
    if unranked := [f"{r['family']} ({r['status']})" for r in result.rows if r["rank"] is None]:
        warnings.warn(f"not ranked by {by}: {', '.join(unranked)}", FitWarning, stacklevel=2)
    else:
        result.best._warn()
    return result


def lr_test(
    smaller_fit: Fit,
    larger_fit: Fit,
    method: str = "auto",
    resamples: int | None = None,
    seed: Seed = 0,
    *,
    search: str | None = None,
    executor: Executor | None = None,
) -> LikelihoodRatioTest:
    """Test a family against a larger one that contains it, both fitted to the same data.

    `method="chi2"` uses the χ² law, or the right mixture of two where the null is on one edge.
    `method="bootstrap"` uses parametric resamples (999 by default), searched as the fits were
    unless `search` says otherwise. The default is the first, unless no χ² law holds or `resamples`
    is given.
    """
    found = likelihood_ratio.likelihood_ratio(
        smaller_fit, larger_fit, method, resamples, seed, search, executor
    )
    return LikelihoodRatioTest(**vars(found))


def discriminate(
    data: Any,
    first: Any,
    second: Any,
    resamples: int = 1999,
    seed: Seed = 0,
    *,
    search: str = "local",
    executor: Executor | None = None,
) -> Discrimination:
    """Choose between two families, neither nested in the other, by their maximised likelihoods.

    The probability of a correct choice under each family comes from `resamples` samples of its fit,
    of this size and with this censoring. Extra parameters carry no penalty; see `compare` for that.
    """
    check_count("resamples", resamples)
    recipes, sample = (Recipe(first), Recipe(second)), as_sample(data)
    likelihood_ratio.require_separate(*(recipe.family for recipe in recipes))
    fits = [fit_quietly(recipe, sample) for recipe in recipes]
    names = [
        given if isinstance(given, str) else likelihood_ratio.label(fit.family)
        for given, fit in zip((first, second), fits, strict=True)
    ]
    names[1] += "_2" if names[0] == names[1] else ""
    named: dict[str, Any] = dict(zip(names, fits, strict=True))
    result = Discrimination(
        **vars(likelihood_ratio.choose(named, resamples, seed, search, executor))
    )
    for fit in fits:
        fit._warn()
    return result


def fisher_information(
    dist: Distribution,
    n: float = 1,
    family: Any = None,
    *,
    left_censoring: float = 0.0,
    right_censoring: float = math.inf,
    entry: float = 0.0,
    cutoff: float = math.inf,
) -> Floats:
    """The expected information of `n` units, whose inverse is the asymptotic covariance.

    Rows and columns are the estimated parameters, on their own scale and in the order of `params`.
    That is all of them but one that the catalogue fixes; pass `family` to hold others. Units are
    censored below `left_censoring` and above `right_censoring`, and are seen only if they fail
    between `entry` and `cutoff`.

    >>> from jaxlife import Exponential
    >>> fisher_information(Exponential(scale=2.0), 100).round(9).tolist()
    [[25.0]]
    """
    return planning.fisher_information(
        dist, n, family, entry, left_censoring, right_censoring, cutoff
    )
