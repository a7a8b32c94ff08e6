"""Fit or measure the resamples of any source, in blocks."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._progress import progress
from jaxlife.data.batch import Batch
from jaxlife.estimation import blocks
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.options import Options
from jaxlife.runtime import parallel
from jaxlife.sampling.streams import Source, group_size


def refit_options(fit: Fitted, search: str) -> Options:
    """The fit's options for its resamples, which start at its estimate if that is a regular one."""
    start = fit.params if fit.status == Status.CONVERGED else fit.options.start
    return fit.options.replace(search=search, start=start, information="observed", sandwich=False)


def _spans(source: Source, size: int, executor: Executor | None) -> list[slice]:
    return blocks.spans(size, source.rows, group_size(source.rows), executor)


def refit(
    options: Options, source: Source, size: int, executor: Executor | None, label: str
) -> Estimates:
    """Estimates for the first `size` resamples."""
    spans = _spans(source, size, executor)
    work = ((np.arange(span.start, span.stop), partial(source, span)) for span in spans)
    return blocks.estimate_blocks(options, size, work, executor, label)


def measure(
    statistic: Callable[[Batch], Floats],
    source: Source,
    size: int,
    executor: Executor | None,
    label: str,
) -> Floats:
    """A statistic for each of the first `size` resamples, worked out where they are made."""
    spans = _spans(source, size, executor)
    tasks = (partial(_measure, statistic, source, span) for span in spans)
    parts = []
    with progress(label, size) as advance:
        for part in parallel.run(tasks, executor):
            parts.append(part)
            advance(len(part))
    return np.concatenate(parts)


def _measure(statistic: Callable[[Batch], Floats], source: Source, span: slice) -> Floats:
    return statistic(source(span))


def usable(estimates: Estimates) -> Any:
    """Which fits count. One at a boundary does: dropping it would narrow every interval."""
    return ~estimates.has(Status.FAILED, Status.INVALID)


def monte_carlo_pvalue(observed: float, simulated: Floats) -> float:
    """The share at least as large, with the observed value as one more. NaN is left out."""
    simulated = simulated[~np.isnan(simulated)]
    if np.isnan(observed) or not len(simulated):
        return np.nan
    return float((1 + (simulated >= observed * (1 - 1e-9)).sum()) / (1 + len(simulated)))
