"""Work through a design block by block, wherever the blocks run."""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Protocol

import numpy as np

from jaxlife._arrays import Flags
from jaxlife._progress import progress
from jaxlife.estimation.blocks import spans
from jaxlife.runtime import parallel
from jaxlife.simulation.design import Cell, Design
from jaxlife.simulation.outcomes import Outcomes, Piece


class Store(Protocol):
    """Where finished blocks are kept."""

    def pieces(self) -> Iterator[Piece]: ...
    def save(self, piece: Piece) -> None: ...


def run(design: Design, executor: Executor | None, checkpoint: Store | None) -> list[Outcomes]:
    """Each cell's outcomes. A task carries no data, and its samples are gone when it returns."""
    whole = [Outcomes.blank(cell, design.replicates) for cell in design.cells]
    waiting = np.ones((len(design.cells), design.replicates), bool)
    for piece in checkpoint.pieces() if checkpoint else ():
        whole[piece.cell].put(piece.indices, piece.outcomes)
        waiting[piece.cell, piece.indices.start : piece.indices.stop] = False
    tasks = (
        partial(_piece, number, cell, indices)
        for number, cell in enumerate(design.cells)
        for indices in _blocks(waiting[number], cell.n, executor)
    )
    with progress("Simulating", int(waiting.sum())) as advance:
        for piece in parallel.run(tasks, executor, ordered=False):
            if checkpoint:
                checkpoint.save(piece)
            whole[piece.cell].put(piece.indices, piece.outcomes)
            advance(len(piece.indices))
    return whole


def _blocks(waiting: Flags, n: int, executor: Executor | None) -> Iterator[range]:
    """The waiting replicates in blocks. An earlier run may have cut its own anywhere."""
    gaps = np.flatnonzero(np.diff(waiting, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in gaps.tolist():
        for span in spans(stop - start, n, executor=executor):
            yield range(start, stop)[span]


def _piece(number: int, cell: Cell, indices: range) -> Piece:
    return Piece(number, indices, Outcomes.of(cell, indices))
