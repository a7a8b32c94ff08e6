"""Work through a design block by block, wherever the blocks run."""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Protocol

import numpy as np

from jaxlife._arrays import Flags
from jaxlife._progress import progress
from jaxlife.estimation import blocks
from jaxlife.runtime import parallel
from jaxlife.simulation.design import Cell, Design
from jaxlife.simulation.outcomes import Outcomes, Piece

# With more than Wald limits, a block is worth about so many fits, and a replicate at least so many.
_FITS_IN_A_BLOCK, _COST_OF_LIMITS = 2**14, 8


class Store(Protocol):
    """Where finished blocks are kept."""

    def pieces(self) -> Iterator[Piece]: ...
    def save(self, piece: Piece) -> None: ...


def run(design: Design, executor: Executor | None, checkpoint: Store | None) -> list[Outcomes]:
    """Each cell's outcomes. A task carries no data, and its samples are gone when it returns."""
    largest = max(design.cells, key=lambda cell: cell.n)
    with blocks.job(design.replicates * largest.n, *largest.fittings):
        whole = _outcomes(design, executor, checkpoint)
    # A checkpoint may have the parts in each fit's own order, so this follows its reading.
    for cell, outcomes in zip(design.cells, whole, strict=True):
        for options in cell.fittings:
            cell.match_parts(options, outcomes.estimates[options.method])
    return whole


def _outcomes(
    design: Design, executor: Executor | None, checkpoint: Store | None
) -> list[Outcomes]:
    whole = [Outcomes(cell, design.replicates) for cell in design.cells]
    waiting = np.ones((len(design.cells), design.replicates), bool)
    for piece in checkpoint.pieces() if checkpoint else ():
        whole[piece.cell].put(piece)
        waiting[piece.cell, piece.indices.start : piece.indices.stop] = False
    tasks = (
        partial(Piece.of, number, cell, indices)
        for number, cell in enumerate(design.cells)
        for indices in _blocks(waiting[number], cell, executor)
    )
    with progress("Simulating", int(waiting.sum())) as advance:
        for piece in parallel.run(tasks, executor, ordered=False):
            if checkpoint:
                checkpoint.save(piece)
            whole[piece.cell].put(piece)
            advance(len(piece.indices))
    return whole


def _blocks(waiting: Flags, cell: Cell, executor: Executor | None) -> Iterator[range]:
    """The waiting replicates in blocks. An earlier run may have cut its own anywhere."""
    gaps = np.flatnonzero(np.diff(waiting, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in gaps.tolist():
        for span in blocks.spans(stop - start, cell.n, [cell.structure], executor):
            block = range(start, stop)[span]
            size = (
                len(block)
                if cell.asked.is_plain
                else _FITS_IN_A_BLOCK // max(cell.asked.resamples_each, _COST_OF_LIMITS) + 1
            )
            yield from (block[first : first + size] for first in range(0, len(block), size))
