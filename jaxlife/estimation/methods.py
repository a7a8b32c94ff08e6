"""The estimators, by name."""

from collections.abc import Callable

from jaxlife._checks import check_choice
from jaxlife.data.batch import Batch
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.maximum_likelihood import maximum_likelihood
from jaxlife.estimation.recipe import Recipe

METHODS: dict[str, Callable[[Recipe, Batch], Estimates]] = {
    "mle": maximum_likelihood,
}


def check(recipe: Recipe) -> None:
    """Refuse a recipe that could work for no data."""
    check_choice("method", recipe.method, METHODS)


def estimate(recipe: Recipe, batch: Batch) -> Estimates:
    """Fit every sample in a batch."""
    check(recipe)
    return METHODS[recipe.method](recipe, batch)
