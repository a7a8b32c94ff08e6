"""Fit one sample or many, or load a fit."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from jaxlife._files import FilePath
from jaxlife.api.fits import Fit, Fits, warn_of_unconverged, warn_unless_converged
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import CovariateTable
from jaxlife.data.many import Many
from jaxlife.data.sample import Sample, as_sample
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.core.regression import bound, bound_to, variables
from jaxlife.estimation import blocks
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.methods.table import check, estimate
from jaxlife.estimation.options import Options
from jaxlife.estimation.sandwich import check_sandwich, put_sandwich
from jaxlife.estimation.time_zero import check_time_zero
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
    columns |= {"mode": mode, "covariates": covariates}
    if given := {name: column for name, column in columns.items() if column is not None}:
        if isinstance(data, Sample):
            raise DataError(f"a Sample has its own {' and '.join(given)}; do not pass both")
        data = Sample(data, **given)
    sample = as_sample(data)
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


def fit_quietly(options: Options, sample: Sample) -> Fit:
    check(options)
    _check_sample(options, sample)
    with blocks.job(len(sample), options):
        estimates = estimate(options, options.batch([sample]))
    put_sandwich(options, estimates, 0, sample)
    result = Fit(options, estimates, [sample].__getitem__)
    if result.status == Status.INVALID:
        raise DataError(result.estimates.notes[0]["error"])
    return result


def _check_sample(options: Options, sample: Sample) -> None:
    check_sandwich(options, sample)
    check_time_zero(options, sample)


def fit_many(
    family: Family,
    times: Any,
    event: Any = None,
    search: str = "broad",
    *,
    count: Any = None,
    entry: Any = None,
    cutoff: Any = None,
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

    `times` is a 2-D array with one sample a row, or a sequence of samples of any lengths. `event`,
    `count`, `entry`, `cutoff` and `mode` are laid out the same way. `covariates` is one table for
    all, a list with one for each sample, or a dict of such arrays. The broad search nearly always
    finds what `fit` would; `search="global"` is `fit`'s own, and `"local"` climbs from one start.
    Bad data make a sample `invalid` and change nothing for the others. `executor` is any
    `concurrent.futures.Executor`. The other arguments are those of `fit`.
    """
    family, columns = as_family(family), {"count": count, "entry": entry, "cutoff": cutoff}
    many = Many(times, covariates, variables(family), event=event, mode=mode, **columns)
    options = Options.asked(
        bound(family, many.tables),
        information,
        method=method,
        solver=solver,
        search=search,
        start=start,
        prior=prior,
    )
    check(options)
    check_sandwich(options)
    many.sort(options.schema, partial(_check_sample, options))
    batches = [batch for _, batch in many.groups]
    with blocks.job(sum(batch.time.size for batch in batches), options, given=batches):
        work = (x for group in many.groups for x in blocks.of_batch(options, *group, executor))
        estimates = blocks.estimate_blocks(options, many.size, work, executor).fetch()
    estimates.notes.update({index: {"error": cause} for index, cause in many.errors.items()})
    for index in range(many.size) if options.sandwich else many.kept:
        if index not in many.errors:
            put_sandwich(options, estimates, index, many.sample(index))
    result = Fits(options, estimates, many.sample)
    warn_of_unconverged(result, "samples")
    return result


def load(path: FilePath, family: Family | None = None, *, prior: Any = None) -> Fit:
    """Read a fit that `Fit.save` wrote. It can do all that the original could.

    The file holds no code. If the family was built on a `jl.custom` class, pass that class as
    `family`; if the fit used your own prior function, pass it as `prior`. A damaged file, or one
    from a newer jaxlife, raises `ValueError`.
    """
    options, estimates, sample = saved_fits.load(path, family, prior)
    return Fit(options, estimates, [sample].__getitem__)
