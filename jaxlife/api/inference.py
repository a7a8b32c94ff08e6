"""Tests, model choice and posteriors."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife.api.comparisons import Comparisons
from jaxlife.api.fit_warnings import warn_unless_converged
from jaxlife.api.fits import Fit
from jaxlife.api.fitting import Collection, fit_many_quietly, fit_quietly
from jaxlife.data.sample import as_sample
from jaxlife.distributions import catalogue
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.core.regression import bound, bound_to, columns_read
from jaxlife.distributions.core.tree import parameters
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import FitWarning, listed
from jaxlife.estimation.options import Options
from jaxlife.inference.applicability import require_no_formula
from jaxlife.inference.bayes.fitting import draw_posterior
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.testing import comparison, discrimination, likelihood_ratio
from jaxlife.inference.testing.comparison import Comparison
from jaxlife.inference.testing.discrimination import Discrimination
from jaxlife.inference.testing.likelihood_ratio import LikelihoodRatioTest
from jaxlife.numerics.seeds import Seed


def compare(
    data: Any,
    families: Iterable[Family] | None = None,
    by: str = "aic",
    *,
    formula: str | None = None,
) -> Comparison[Fit]:
    """Fit several families by maximum likelihood, or the whole catalogue, and rank them.

    `by` is `aic`, `aicc`, `bic`, `loglik`, `ks`, `cramer_von_mises` or `anderson_darling`.
    `unbounded` and `failed` fits come last, unranked. There is one `FitWarning` if any fit is
    unranked, or else if the best is not a regular maximum. `formula` is given to the `scale` of
    every family.

    >>> compare([12.0, 30.0, 41.0, 55.0, 90.0], ["exponential", "weibull"]).best.name
    'weibull'
    """
    check_choice("by", by, comparison.CRITERIA)
    distinct = _candidates(families, formula)
    sample = as_sample(data)
    result = comparison.rank([bound_to(family, sample) for family in distinct], sample, by, Fit)
    if unranked := [f"{r['family']} ({r['status']})" for r in result.rows if r["rank"] is None]:
        warnings.warn(f"not ranked by {by}: {', '.join(unranked)}", FitWarning, stacklevel=2)
    else:
        warn_unless_converged(result.best)
    return result


def compare_many(
    data: Any,
    families: Iterable[Family] | None = None,
    by: str | Sequence[str] | None = None,
    rank_by: str = "aic",
    *,
    formula: str | None = None,
    search: str = "broad",
    covariates: Any = None,
    executor: Executor | None = None,
    **columns: Any,
) -> Comparisons:
    """`compare` for each of many samples, which are given as to `fit_many`, with its `columns`.

    `by` names the groups, and `rank_by` is the criterion. A sample with no failures ranks no
    family. There is one `FitWarning` if any has no best fit, or one that is not a regular maximum.
    """
    check_choice("rank_by", rank_by, comparison.CRITERIA)
    for name in columns:
        check_choice(
            "a keyword", name, ("event", "count", "entry", "cutoff", "weight", "cluster", "mode")
        )
    distinct = _candidates(families, formula)
    used = list(dict.fromkeys(name for family in distinct for name in columns_read(family)))
    given = Collection.of(data, by, covariates, used, columns)
    bound_ones = [bound(family, given.tables) for family in distinct]
    comparison.check_many(bound_ones, given.many, rank_by)
    fits = {
        catalogue.label(x): fit_many_quietly(x, given, executor, search=search) for x in bound_ones
    }
    result = Comparisons(fits, rank_by, executor)
    if odd := Counter(
        status or "unranked" for status in result.winners().status if status != "converged"
    ):
        share = f"{odd.total():,} of {len(result):,} samples have no regular best fit"
        warnings.warn(f"{share} ({listed(odd)}); see .winners().status", FitWarning, stacklevel=2)
    return result


def _candidates(families: Any, formula: str | None) -> list[Distribution]:
    if families is None:
        families = [name for name in catalogue.families() if formula is None or _has_scale(name)]
    elif isinstance(families, str | type | Distribution):
        families = [families]
    if not (distinct := list(dict.fromkeys(map(as_family, families)))):
        raise InputError("families is empty; leave it out to compare the whole catalogue")
    return distinct if formula is None else [family.replace(scale=formula) for family in distinct]


def _has_scale(name: str) -> bool:
    return parameters(as_family(name))["scale"].spec.unit == "scale"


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
    unless `search` says otherwise. The default is the first, unless no χ² law holds, the sample
    is too small for it, or `resamples` is given.
    """
    return likelihood_ratio.likelihood_ratio(
        smaller_fit, larger_fit, method, resamples, seed, search, executor
    )


def discriminate(
    data: Any,
    first: Family,
    second: Family,
    resamples: int = 1999,
    seed: Seed = 0,
    *,
    search: str = "broad",
    executor: Executor | None = None,
) -> Discrimination[Fit]:
    """Choose between two families, neither nested in the other, by their maximised likelihoods.

    The probability of a correct choice under each family comes from `resamples` samples of its fit,
    of this size and with this censoring. Extra parameters carry no penalty; see `compare` for that.
    """
    check_count("resamples", resamples)
    sample = as_sample(data)
    fittings = [Options(bound_to(as_family(family), sample)) for family in (first, second)]
    discrimination.require_separate(fittings[0].family, fittings[1].family, sample)
    fits = [fit_quietly(options, sample) for options in fittings]
    names = [
        given if isinstance(given, str) else catalogue.label(fit.family)
        for given, fit in zip((first, second), fits, strict=True)
    ]
    names[1] += "_2" if names[0] == names[1] else ""
    named = dict(zip(names, fits, strict=True))
    result = discrimination.choose(named, resamples, seed, search, executor)
    for fit in fits:
        warn_unless_converged(fit)
    return result


def posterior(
    family: Family, data: Any, prior: Any = None, seed: Seed = 0, *, draws: int = 20_000
) -> Posterior:
    """The posterior distribution of a family's free parameters, by adaptive importance sampling.

    `prior` is a `GammaPrior`, or a function that gives the log density of the parameters in the
    data's unit, from one dict of them or from arguments with their names. The default is proper:
    independent normals with standard deviation 3 and mean 0 for each parameter's log or logit,
    with the scale relative to the median time.

    A `FitWarning` says when the effective sample size is poor, or the posterior may be improper.

    >>> from jaxlife import GammaPrior
    >>> found = posterior("weibull", [12.0, 30.0, 41.0, 55.0, 90.0], GammaPrior(shape=(4, 2)))
    >>> round(found.mean["shape"], 1)
    1.7
    """
    check_count("draws", draws)
    require_no_formula(family := as_family(family), "a posterior", "use jl.fit, and its profiles")
    options = Options(family, prior=prior)
    found, doubts = draw_posterior(
        options.for_sample(sample := as_sample(data)), sample, int(draws), seed
    )
    if doubts:
        text = f"{catalogue.name_of(options.family)}: {' '.join(doubts)}"
        warnings.warn(text, FitWarning, stacklevel=2)
    return found
