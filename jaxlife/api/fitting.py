"""Fit one sample, or many."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from jaxlife.api.results import Fit, Fits
from jaxlife.data.batch import Batch
from jaxlife.data.many import Many
from jaxlife.data.sample import DataError, Sample, as_sample
from jaxlife.estimation import blocks
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.methods import estimate
from jaxlife.estimation.recipe import Recipe


def fit(
    family: Any,
    data: Any,
    method: str = "mle",
    solver: str = "newton",
    start: Mapping[str, float] | None = None,
    search: str = "global",
    information: str = "observed",
    *,
    prior: Any = None,
) -> Fit:
    """Fit a family to one sample.

    `family` is a name, a class or a composition; parameters given in it are held. `data` is a
    `Sample`, failure times in any array, or SciPy's `CensoredData`. No `start` is needed: a global
    search adds it to its own starts, and a local one climbs from it. `information` picks the
    observed or the expected information for the standard errors. `prior` is for `method="lindley"`.

    Any status but `converged` comes with a `FitWarning`, and `message` says what to do.

    >>> round(fit("weibull", [12.0, 30.0, 41.0, 55.0, 90.0]).params["shape"], 3)
    1.813
    """
    recipe = Recipe(family, method, solver, search, information, start, prior)
    result = fit_quietly(recipe, as_sample(data))
    result._warn()
    return result


def fit_quietly(recipe: Recipe, sample: Sample) -> Fit:
    result = Fit(recipe, estimate(recipe, Batch.of([sample])), [sample].__getitem__)
    if result.status == Status.INVALID:
        raise DataError(result._note["error"])
    return result


def fit_many(
    family: Any,
    times: Any,
    event: Any = None,
    search: str = "local",
    *,
    count: Any = None,
    entry: Any = None,
    cutoff: Any = None,
    method: str = "mle",
    solver: str = "newton",
    start: Mapping[str, float] | None = None,
    information: str = "observed",
    prior: Any = None,
    executor: Executor | None = None,
) -> Fits:
    """Fit a family to many samples at once.

    `times` is a 2-D array with one sample a row, or a sequence of samples of any lengths. `event`,
    `count`, `entry` and `cutoff` are laid out the same way. The local search climbs from one start
    and looks further only where that fails; `search="global"` gives what `fit` would. Bad data make
    a sample `invalid` and change nothing for the others. `executor` is any
    `concurrent.futures.Executor`. The other arguments are those of `fit`.
    """
    recipe = Recipe(family, method, solver, search, information, start, prior)
    many = Many(times, event=event, count=count, entry=entry, cutoff=cutoff)
    work = (
        blocks.ready(places[span], batch.take(span))
        for places, batch in many.groups
        for span in blocks.spans(len(batch), batch.time.shape[1], executor=executor)
    )
    estimates = blocks.estimate_blocks(recipe, many.size, work, executor)
    estimates.notes.update({index: {"error": cause} for index, cause in many.errors.items()})
    result = Fits(recipe, estimates, many.sample)
    result._warn()
    return result
