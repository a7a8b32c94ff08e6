"""Maximum likelihood."""

from jaxlife.data.batch import Batch
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.information import with_expected_errors
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.optimum import optimise
from jaxlife.estimation.recipe import Recipe


def maximum_likelihood(recipe: Recipe, batch: Batch) -> Estimates:
    criterion = Likelihood(batch.exact is not None and recipe.family._costly_tails)
    estimates = optimise(recipe.problem(batch, criterion), recipe.search, recipe.start)
    if recipe.information == "expected":
        return with_expected_errors(recipe.family, batch, estimates)
    return estimates
