"""`jl.loglik`."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife._arrays import is_traced
from jaxlife._errors import InputError
from jaxlife.data import modes
from jaxlife.data.sample import Data, Sample, as_any_sample, modes_of
from jaxlife.data.weights import is_simple_random, weighted_count
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.composites.causes import (
    causes_of,
    log_share_of_row,
)
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.checks import require_coefficients
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.pointwise import log_probability
from jaxlife.distributions.distribution import Distribution, Values
from jaxlife.estimation.likelihood import Likelihood, has_untimed
from jaxlife.estimation.options import Options


def loglik(dist: Family, data: Data) -> Values:
    """The log-likelihood of a distribution for a sample, with any weights, as in a fit.

    Under `jit`, `grad` or `vmap` it is an ordinary JAX function of both. Parameters that are arrays
    give an array of log-likelihoods.
    """
    dist = as_family(dist)
    if regression.grouping(dist):
        return _marginal(dist, data)
    xp = jnp if is_traced(dist, data) else np
    each = jax.tree.map(lambda value: value[..., None] if np.ndim(value) else value, dist)
    if is_traced(data) and not isinstance(data, Sample):
        return each.logpdf(data).sum(-1)
    sample = as_any_sample(data)
    unknown, exact = is_traced(sample), sample.exact
    each = regression.under(each, sample.covariates)
    terms = each.logpdf(xp.where(exact, sample.lower, -1.0))
    if unknown or not exact.all():
        upper = xp.where(exact, np.inf, sample.upper)
        terms = xp.where(exact, terms, evaluate(each, log_probability, sample.lower, upper))
    if (causes := causes_of(dist)) and (given := modes_of(sample)):
        rows = (sample.lower, sample.upper, modes.encoded(given, causes))
        shares = evaluate(each, log_share_of_row, *rows, static=(unknown or has_untimed(sample),))
        terms = terms + xp.where(terms == -np.inf, 0.0, shares)
    if unknown or sample.truncated.any():
        window = evaluate(each, log_probability, sample.entry, sample.cutoff)
        terms = terms - xp.where(terms == -np.inf, 0.0, window)
    return (terms * xp.asarray(weighted_count(sample), terms.dtype)).sum(-1)


def _marginal(dist: Distribution, data: Data) -> Values:
    sample = as_any_sample(data)
    if (
        is_traced(dist, sample)
        or any(map(np.ndim, dist.params.values()))
        or not is_simple_random(sample)
    ):
        raise InputError(
            "with a random effect, jl.loglik takes plain numbers, and no weights or clusters"
        )
    require_coefficients(dist := regression.bound(dist, [sample.covariates]))
    options = Options(dist)
    problem = options.problem(options.batch([sample]), Likelihood())
    return problem.loglik(problem.evaluate(problem.everyone, problem.lower))[0]
