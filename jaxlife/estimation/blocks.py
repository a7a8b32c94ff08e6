"""Fit any number of samples in blocks, which bound memory and spread over cores or a cluster."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from jaxlife._arrays import Indices
from jaxlife._progress import progress
from jaxlife.data.batch import Batch, padded_width
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.methods.table import check, estimate
from jaxlife.estimation.options import Options
from jaxlife.runtime import devices, parallel, rowwise, threads

# Which samples a block holds, and a picklable function that makes them where they are fitted.
Block = tuple[Indices, Callable[[], Batch]]
# Each block pays for its own bookkeeping in Python, which threads cannot share out.
_CHUNKS_IN_A_BLOCK = 8
_LEAST_SHARE = 4  # less than a quarter of a chunk is not worth a task of its own


def spans(
    samples: int, rows: int, multiple: int = 1, executor: Executor | None = None
) -> list[slice]:
    """Split samples of `rows` rows into even blocks, each starting at a multiple of `multiple`."""
    most = rowwise.capacity(padded_width(rows))
    if executor is None and not devices.on_cpu():
        size = max(1, most // multiple) * multiple  # as many as the devices take at once
    else:
        chunks = -(-samples * _LEAST_SHARE // most)
        workers = threads.cores() if executor is None else parallel.QUEUED_ON_EXECUTOR
        rounds = -(-samples // (most * _CHUNKS_IN_A_BLOCK * workers))
        size = -(-samples // max(1, min(chunks, rounds * workers)))
        size = max(1, -(-size // multiple)) * multiple
    return [slice(first, min(first + size, samples)) for first in range(0, samples, size)]


def estimate_blocks(
    options: Options,
    samples: int,
    blocks: Iterable[Block],
    executor: Executor | None = None,
    label: str = "Fitting",
) -> Estimates:
    """Estimates for all the samples. One that is in no block is `invalid`."""
    check(options)
    whole = Estimates.invalid(samples, len(options.family.params))
    tasks = (partial(_estimate_block, options, *block) for block in blocks)
    with progress(label, samples) as advance:
        for places, part in parallel.run(tasks, executor, ordered=False):
            whole.put(places, part)
            advance(len(part))
    return whole


def _estimate_block(
    options: Options, places: Indices, make: Callable[[], Batch]
) -> tuple[Indices, Estimates]:
    return places, estimate(options, make())


def ready(places: Indices | slice, batch: Batch) -> Block:
    """A block whose samples exist already."""
    indices = np.arange(places.start, places.stop) if isinstance(places, slice) else places
    return indices, partial(batch.take, slice(None))
