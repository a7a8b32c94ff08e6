"""Fit one sample or many, or load a fit."""

import dataclasses
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife._files import FilePath
from jaxlife.api.fit_warnings import warn_of_unconverged, warn_unless_converged
from jaxlife.api.fits import Fit, Fits
from jaxlife.data import grouping
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Covariates, CovariateTable
from jaxlife.data.many import Many, Sorted, on_host
from jaxlife.data.sample import Sample, as_sample
from jaxlife.data.sample_set import Labels
from jaxlife.data.weights import is_simple_random
from jaxlife.distributions import knots
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.core.regression import bound, bound_to, columns_read
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation import blocks, resident
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.methods.table import check, estimate_block
from jaxlife.estimation.options import Options, held_apart
from jaxlife.estimation.samples import Samples
from jaxlife.estimation.sandwich import check_sandwich, put_sandwich
from jaxlife.estimation.time_zero import check_time_zero
from jaxlife.model.model import Model
from jaxlife.storage import saved_fits


def fit(
    family: Family,
    data: Any,
    method: str = "mle",
    solver: str = "newton",
    start: Mapping[str, float] | None = None,
    search: str = "global",
    information: str = "observed",
    *,
    prior: Any = None,
    event: ArrayLike | None = None,
    count: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    mode: ArrayLike | None = None,
    covariates: CovariateTable | None = None,
) -> Fit:
    """Fit a family to one sample.

    `family` is a name, a class or a composition. A parameter given in it as a number is held, and
    one given as a formula varies with the covariates. `data` is a `Sample`, SciPy's `CensoredData`,
    or times in any array, with which the keywords from `event` on are those of `Sample`. No `start`
    is needed: a global search adds it to its own starts, and a local one climbs from it.
    `information` picks the standard errors: `observed`, `expected` or `sandwich`, which weights and
    clusters imply. `prior` is for `method="lindley"`.

    Any status but `converged` comes with a `FitWarning`, and `message` says what to do.

    >>> round(fit("weibull", [12.0, 30.0, 41.0, 55.0, 90.0]).params["shape"], 3)
    1.813
    """
    family = as_family(family)
    columns = {"event": event, "count": count, "entry": entry, "cutoff": cutoff}
    sample = _one_sample(
        data, **columns, weight=weight, cluster=cluster, mode=mode, covariates=covariates
    )
    options = Options.asked(
        bound_to(family, sample),
        information,
        method=method,
        solver=solver,
        search=search,
        start=start,
        prior=prior,
    )
    result = fit_quietly(options, sample)
    warn_unless_converged(result)
    return result


def _one_sample(data: Any, **columns: Any) -> Sample:
    if given := {name: column for name, column in columns.items() if column is not None}:
        if isinstance(data, Sample):
            raise DataError(f"a Sample has its own {' and '.join(given)}; do not pass both")
        data = Sample(data, **given)
    return as_sample(data)


def fit_quietly(options: Options, sample: Sample) -> Fit:
    check(options := options.for_sample(sample))
    check_sandwich(options, is_simple_random(sample))
    check_time_zero(options, sample)
    with blocks.job(len(sample), options):
        alone = Samples.of(options.batch([sample]), options.model.structure, is_alone=True)
        result = Fit.of(options, resident.on_host(estimate_block(options, alone)), sample)
    if result.status == Status.INVALID:
        raise DataError(result.estimates.notes[0]["error"])
    put_sandwich(result, np.array([options.sandwich or not is_simple_random(sample)]))
    return result


def fit_many(
    family: Family,
    times: Any,
    event: Any = None,
    search: str = "broad",
    *,
    by: str | Sequence[str] | None = None,
    count: Any = None,
    entry: Any = None,
    cutoff: Any = None,
    weight: Any = None,
    cluster: Any = None,
    mode: Any = None,
    covariates: CovariateTable | Sequence[CovariateTable] | None = None,
    method: str = "mle",
    solver: str = "newton",
    start: Mapping[str, float] | None = None,
    information: str = "observed",
    prior: Any = None,
    executor: Executor | None = None,
) -> Fits:
    """Fit a family to many samples at once.

    `times` is a 2-D array with one sample a row, or a sequence of samples of any lengths. `event`
    and `Sample`'s other columns are laid out the same way. `covariates` is one table for all, a
    list with one for each sample, or a dict of such arrays. With `by`, the data are instead one
    long sample, whose covariates of that name or names say which group each row is in.

    A held parameter may be an array, with a value for each sample. The broad search nearly always
    finds what `fit` would; `search="global"` is `fit`'s own, and `"local"` climbs from one start.
    Bad data make a sample `invalid` and change nothing for the others. `executor` is any
    `concurrent.futures.Executor`. The other arguments are those of `fit`.
    """
    family, columns = as_family(family), {"count": count, "entry": entry, "cutoff": cutoff}
    columns |= {"event": event, "weight": weight, "cluster": cluster, "mode": mode}
    given = Collection.of(times, by, covariates, columns_read(family), columns)
    asked = {"method": method, "solver": solver, "search": search, "start": start, "prior": prior}
    result = fit_many_quietly(family, given, executor, information=information, **asked)
    warn_of_unconverged(result, "samples")
    return result


class Collection(NamedTuple):
    """Many samples as they were given, with any labels."""

    many: Many
    labels: Labels
    tables: list[Covariates | None]

    @classmethod
    def of(
        cls, times: Any, by: Any, covariates: Any, used: Sequence[str], columns: dict[str, Any]
    ) -> "Collection":
        if by is None:
            many = Many(times, covariates, used, **columns)
            return cls(many, {}, many.tables)
        whole = _one_sample(times, covariates=covariates, **columns)
        groups, labels = grouping.split(whole, by)
        return cls(Many(groups, None, used), labels, [whole.covariates])


def fit_many_quietly(
    family: Distribution, given: Collection, executor: Executor | None, **asked: Any
) -> Fits:
    family, crowded = _with_own_knots(bound(family, given.tables), given.many)
    family, held = held_apart(family, given.many.size)
    check(options := Options.asked(family, **asked))
    check_sandwich(options)
    found = given.many.sorted(options.schema)
    found = found.without(crowded | _refused(options, found, held))
    batches = [
        (at, batch.holding({i: x[at] for i, x in held.items()})) for at, batch in found.batches
    ]
    with blocks.job(sum(x.time.size for _, x in batches), options, given=[x for _, x in batches]):
        work = (x for each in batches for x in blocks.of_batch(options, *each, executor))
        estimates = blocks.estimate_blocks(options, found.size, work, executor).fetch()
    estimates.notes.update({index: {"error": cause} for index, cause in found.errors.items()})
    result = Fits(
        options, estimates, dataclasses.replace(found.as_set(), labels=given.labels, held=held)
    )
    has_sandwich = np.full(found.size, options.sandwich)
    for places, batch in batches:
        has_sandwich[places] |= not batch.is_simple_random
    put_sandwich(result, has_sandwich, executor)
    return result


def _with_own_knots(family: Distribution, many: Many) -> tuple[Distribution, dict[int, str]]:
    """With any spline's knots held for each sample, and the samples that have no room for them."""
    if not knots.needs_knots(family):
        return family, {}
    found = many.sorted(Model.of(held_apart(family, many.size)[0]).structure.schema)

    def quantiles(shares: Any) -> Floats:
        table = np.full((len(shares), many.size), np.nan)
        for places, batch in found.batches:
            table[:, places] = knots.failure_quantiles(on_host(batch), shares)
        return table

    family, is_crowded = knots.placed_in(family, quantiles)
    return family, dict.fromkeys(np.flatnonzero(is_crowded).tolist(), knots.CROWDED) | found.errors


def _refused(options: Options, found: Sorted, held: Mapping[int, Floats]) -> dict[int, str]:
    """The samples that these options cannot take, each with the reason."""
    errors: dict[int, str] = {}
    for places, batch in found.batches:
        try:
            check_sandwich(options, batch.is_simple_random)
        except DataError as error:
            errors |= dict.fromkeys(places.tolist(), str(error))
    for index, sample in found.kept.items():
        try:
            if not sample.upper.all():
                check_time_zero(options.holding({i: x[index] for i, x in held.items()}), sample)
        except DataError as error:
            errors[index] = str(error)
    return errors


def load(path: FilePath, family: Family | None = None, *, prior: Any = None) -> Any:
    """Read the `Fit` or the `Fits` that `save` wrote. It can do all that the original could.

    The file holds no code. If the family was built on a `jl.custom` class, pass that class as
    `family`; if the fit used your own prior function, pass it as `prior`. A damaged file, or one
    from a newer jaxlife, raises `ValueError`.
    """
    options, estimates, data = saved_fits.load(path, family, prior)
    return (
        Fit.of(options, estimates, data)
        if isinstance(data, Sample)
        else Fits(options, estimates, data)
    )
