"""Work on samples in blocks, which bound memory and spread over cores or a cluster."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from functools import partial

import jax

from jaxlife._arrays import Indices
from jaxlife._progress import progress
from jaxlife.data.batch import Batch
from jaxlife.data.many import on_host
from jaxlife.data.padding import padded_width
from jaxlife.estimation.methods.table import check, estimate_block
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import BlockEstimates, Collected
from jaxlife.estimation.samples import Samples, chunks_for
from jaxlife.estimation.search.broad import has_rivals
from jaxlife.model.structure import Structure
from jaxlife.runtime import devices, parallel, placement, rowwise, threads

# Which samples a block holds, and a picklable function that makes them where they are fitted.
Block = tuple[Indices, Callable[[], Samples]]
# Each block pays for its own bookkeeping in Python, which threads cannot share out.
_CHUNKS_IN_A_BLOCK = 8
_LEAST_SHARE = 4  # less than a quarter of a chunk is not worth a task of its own
_MOST_FOR_A_WORKER = 2**16  # samples, so that a cluster's other accelerators get some too
# The values that a CPU fits in the tenth of a second which is not worth moving, and how many times
# dearer each is in a family that needs several starts.
_SMALL_JOB, _COST_OF_RIVALS = 2**21, 32


def job(
    values: float, *fittings: Options, given: Iterable[Batch] = ()
) -> AbstractContextManager[None]:
    """The context for fitting so many values in all, which decides where that is done.

    Samples that are `given` on an accelerator are fitted there, however few.
    """
    structures = (each.model.structure for each in fittings)
    cost = sum(x.depth * (_COST_OF_RIVALS if has_rivals(x) else 1) for x in structures)
    homes = (x for each in given if isinstance(each.time, jax.Array) for x in each.time.devices())
    is_there = any(device.platform != "cpu" for device in homes)
    return placement.large_job(is_there or values * cost > _SMALL_JOB)


def spans(
    samples: int, rows: int, structures: list[Structure], executor: Executor | None = None
) -> list[slice]:
    """Split samples of `rows` rows into blocks that suit the devices which will get them."""
    ask = partial(_chunk_size, rows, structures)
    (most, on_cpu), *_ = parallel.run([ask], executor if placement.in_large_job() else None)
    if not on_cpu:
        size = most if executor is None else min(most, _MOST_FOR_A_WORKER)
    else:
        chunks = -(-samples * _LEAST_SHARE // most)
        workers = threads.cores() if executor is None else parallel.QUEUED_ON_EXECUTOR
        rounds = -(-samples // (most * _CHUNKS_IN_A_BLOCK * workers))
        size = max(1, -(-samples // max(1, min(chunks, rounds * workers))))
    return [slice(first, min(first + size, samples)) for first in range(0, samples, size)]


def _chunk_size(rows: int, structures: list[Structure]) -> tuple[int, bool]:
    if devices.on_cpu():
        return rowwise.capacity(padded_width(rows)), True
    return chunks_for(devices.count() * devices.MOST_LANES, rows, structures)[0].size, False


def estimate_blocks(
    options: Options,
    samples: int,
    blocks: Iterable[Block],
    executor: Executor | None = None,
    label: str = "Fitting",
) -> Collected:
    check(options)
    whole = Collected(samples, len(options.family.params))
    tasks = (partial(_estimate, options, *block) for block in blocks)
    with progress(label, samples) as advance:
        for places, part in parallel.run(tasks, executor, ordered=False):
            whole.put(places, part)
            advance(len(places))
    return whole


def _estimate(
    options: Options, places: Indices, make: Callable[[], Samples]
) -> tuple[Indices, BlockEstimates]:
    return places, estimate_block(options, make())


def of_batch(
    options: Options, places: Indices, batch: Batch, executor: Executor | None
) -> Iterable[Block]:
    """The blocks of samples that exist already."""
    structure = options.model.structure
    homes = [x.devices() for x in batch.columns().values() if isinstance(x, jax.Array)]
    in_use = set(placement.in_use())
    stays = (
        homes
        and not batch.held
        and executor is None
        and len(in_use) == 1
        and all(x == in_use for x in homes)
    )
    batch = on_host(batch) if homes and not stays else batch
    for span in spans(len(batch), batch.time.shape[1], [structure], executor):
        part, within = (batch, span) if stays else (batch.take(span), slice(None))
        yield places[span], partial(Samples.of, part, structure, span=within)
