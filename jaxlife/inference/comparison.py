"""Fit many families to one sample, side by side, and rank them."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxlife._progress import progress
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Floats, Sample
from jaxlife.distributions.base import Distribution
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.methods import estimate
from jaxlife.estimation.recipe import Recipe
from jaxlife.estimation.results import Fitted
from jaxlife.inference.distances import DISTANCES, distances, on_probability_scale
from jaxlife.inference.likelihood_ratio import label
from jaxlife.runtime import parallel

PENALISED = ("aic", "aicc", "bic")
CRITERIA = (*PENALISED, "loglik", *DISTANCES)
_UNRANKED = (Status.UNBOUNDED, Status.FAILED, Status.INVALID)
# What a user's formula, or the compiler working on it, may raise.
_FORMULA_ERRORS = (
    *(ArithmeticError, AssertionError, AttributeError, LookupError),
    *(NameError, RuntimeError, TypeError, ValueError),
)


@dataclasses.dataclass(frozen=True, repr=False)
class Ranking:
    fits: list[Any]
    rows: list[dict[str, Any]]
    by: str


def rank(
    families: Sequence[Distribution], sample: Sample, by: str, result: Callable[..., Fitted]
) -> Ranking:
    """`result` is the class of the fits to return."""
    if not sample.event.any():
        raise ValueError("there are no failures, so the data cannot tell one family from another")
    # The biggest compile for longest, so they go first and no core is left waiting at the end.
    order = sorted(range(len(families)), key=lambda index: -len(families[index].params))
    tasks = (partial(_fit, Recipe(families[index]), sample, result) for index in order)
    found = {}
    with progress("Comparing", len(families)) as advance:
        for index, outcome in zip(order, parallel.run(tasks), strict=True):
            found[index] = outcome
            advance(1)
    fits, rows = zip(*(found[index] for index in range(len(families))), strict=True)
    scores = _scores(rows, by)
    penalised = _scores(rows, by if by in PENALISED else "aic")
    delta = penalised - np.fmin.reduce(penalised)
    weights = np.exp(-delta / 2) / (np.nansum(np.exp(-delta / 2)) or 1.0)
    # Among equal scores, such as a family's at the limit where it is its base, the smaller wins.
    places = np.lexsort(([row["k"] for row in rows], scores.round(6)))
    for place, index in enumerate(places, start=1):
        if not np.isnan(scores[index]):
            rows[index]["rank"] = place
        rows[index].update(delta=float(delta[index]), weight=float(weights[index]))
    return Ranking([fits[index] for index in places], [rows[index] for index in places], by)


def _scores(rows: Sequence[dict[str, Any]], by: str) -> Floats:
    """Lower is better, and NaN is unranked."""
    scores = np.array([np.nan if row["status"] in _UNRANKED else row[by] for row in rows])
    return -scores if by == "loglik" else scores


def _fit(
    recipe: Recipe, sample: Sample, result: Callable[..., Fitted]
) -> tuple[Fitted, dict[str, Any]]:
    batch, statistics = Batch.of([sample]), np.full(len(DISTANCES), np.nan)
    try:
        estimates = estimate(recipe, batch)
        if not estimates.has(*_UNRANKED)[0]:
            (statistics,) = distances(on_probability_scale(recipe.family, estimates.values, batch))
    except _FORMULA_ERRORS as error:
        estimates = Estimates.invalid(1, len(recipe.family.params))
        estimates.status[:], estimates.units[:] = Status.FAILED.code, sample.n
        cause = str(error).strip().partition("\n")[0]
        estimates.notes[0] = {"remarks": [f"The family raised {type(error).__name__}: {cause}"]}
    fit = result(recipe, estimates, [sample].__getitem__)
    row: dict[str, Any] = {
        "rank": None,
        "family": label(fit.family),
        "k": len(fit.free),
        "status": fit.status.value,
    }
    row |= {name: getattr(fit, name) for name in ("loglik", *PENALISED)}
    row |= {"delta": np.nan, "weight": np.nan}
    return fit, row | dict(zip(DISTANCES, statistics.tolist(), strict=True))
