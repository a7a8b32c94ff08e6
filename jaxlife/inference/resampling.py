"""Fit or measure the resamples of any sampler, in blocks."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._progress import progress
from jaxlife.estimation import blocks
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.methods.table import estimate_block
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import Collected
from jaxlife.estimation.samples import Samples
from jaxlife.runtime import parallel
from jaxlife.sampling.sampler import Sampler

# From a block's samples, and their estimates by each fitting, to a row for each sample.
Statistic = Callable[..., Floats]


def refit_options(fit: Fitted, search: str) -> Options:
    """The fit's options for its resamples, which start at its estimate if that is a regular one."""
    start = fit.params if fit.status == Status.CONVERGED else fit.options.start
    return fit.options.replace(search=search, start=start, information="observed", sandwich=False)


def _blocks(
    fittings: Sequence[Options], sampler: Sampler, size: int, executor: Executor | None
) -> list[blocks.Block]:
    structures = [each.model.structure for each in fittings]
    spans = blocks.spans(size, sampler.common.rows, structures, executor)
    places = (np.arange(span.start, span.stop) for span in spans)
    return [(each, partial(sampler.samples, each, *structures)) for each in places]


def refit(
    options: Options, sampler: Sampler, size: int, executor: Executor | None, label: str
) -> Collected:
    """Estimates for the first `size` resamples."""
    with blocks.job(size * sampler.common.rows, options):
        work = _blocks([options], sampler, size, executor)
        return blocks.estimate_blocks(options, size, work, executor, label)


def measure(
    statistic: Statistic,
    fittings: Sequence[Options],
    sampler: Sampler,
    size: int,
    executor: Executor | None,
    label: str,
) -> Floats:
    """A statistic for each of the first `size` resamples, worked out where they are fitted."""
    parts = []
    with blocks.job(size * sampler.common.rows, *fittings), progress(label, size) as advance:
        work = _blocks(fittings, sampler, size, executor)
        tasks = (partial(measured, statistic, fittings, make) for _, make in work)
        for part in parallel.run(tasks, executor):
            parts.append(part)
            advance(len(part))
    return np.concatenate(parts)


def measured(
    statistic: Statistic, fittings: Sequence[Options], make: Callable[[], Samples]
) -> Floats:
    samples = make()
    return statistic(samples, *(estimate_block(options, samples) for options in fittings))


def usable(estimates: Estimates) -> Any:
    """Which fits count. One at a boundary does: dropping it would narrow every interval."""
    return ~estimates.has(Status.FAILED, Status.INVALID)


def monte_carlo_pvalue(observed: float, simulated: Floats) -> float:
    """The share at least as large, with the observed value as one more. NaN is left out."""
    simulated = simulated[~np.isnan(simulated)]
    if np.isnan(observed) or not len(simulated):
        return np.nan
    return float((1 + (simulated >= observed * (1 - 1e-9)).sum()) / (1 + len(simulated)))
