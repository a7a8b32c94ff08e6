"""What the engine knows about each problem, or *lane*, packed into one table with a column each."""

import enum
import math
from typing import Any, NamedTuple


class Ending(enum.IntEnum):
    """Why a lane stopped."""

    RUNNING = 0
    STATIONARY = 1  # Newton's step vanished, apart from coordinates pressed against the box
    FLAT = 2  # steps of ordinary length gain nothing
    STALLED = 3  # only tiny steps are accepted, and they gain nothing
    EXHAUSTED = 4  # still gaining when its steps ran out
    UNDEFINED = 5  # the objective or a derivative is not finite at the start


class State(NamedTuple):
    """Each field has lanes on its last axis."""

    x: Any  # the best point so far
    value: Any
    gradient: Any
    hessian: Any  # the lower triangle, flat
    trial: Any  # the point to evaluate next
    lower: Any
    upper: Any  # equal to lower for a held coordinate
    radius: Any  # of the trust region
    promised: Any  # the gain that the quadratic model predicts at the trial point
    correcting: Any  # whether the trial point is a second step from a rejected one
    calm: Any  # steps in a row that promised less than the tolerance
    pace: Any  # recent gain per unit of distance
    tolerance: Any
    steps_left: Any
    ending: Any
    slot: Any  # which of the chunk's data sets the lane uses
    lane: Any  # its place in the caller's order

    @staticmethod
    def heights(size: int) -> list[int | None]:
        """The rows that each field takes, for `size` coordinates. None is a single plain row."""
        return [size, None, size, size * (size + 1) // 2, size, size, size] + [None] * 10

    @classmethod
    def height(cls, size: int) -> int:
        return sum(height or 1 for height in cls.heights(size))

    @classmethod
    def unpack(cls, table: Any) -> "State":
        """Views of the rows of a table."""
        # The height is size (size + 11) / 2 + 11.
        size, first, fields = (math.isqrt(8 * len(table) + 33) - 11) // 2, 0, []
        for height in cls.heights(size):
            fields.append(table[first] if height is None else table[first : first + height])
            first += height or 1
        return cls(*fields)
