"""Rounded times, which stand for intervals."""

import numpy as np

from jaxlife.data.sample import Floats
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.numbers import limits
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.wording import as_typed


def rounded_to(step: float) -> Answer:
    """The answer that gives a resolution."""
    value = as_typed(step)
    return Answer(f"the times were rounded to the nearest {value}", resolution=value)


def finest_step(times: Floats) -> float:
    """The place of the last digit that any time needs."""
    digits = next((n for n in range(12) if np.allclose(times.round(n), times, 1e-12, 0)), 12)
    return float(f"1e-{digits}")


def apply_resolution(
    arrays: dict[str, Floats], main: TextColumn, resolution: float | None, notes: list[str]
) -> None:
    """Widen each exact time by half of the resolution on either side."""
    lower, upper = arrays["lower"], arrays["upper"]
    rounded = lower == upper
    ranged = ~rounded & (upper < np.inf)
    # Classes such as 10-19 and 20-29 leave gaps, in which no lifetime could lie.
    starts, ends = np.unique(lower[ranged]), np.unique(upper[ranged])
    if len(starts) == len(ends) > 2 and any(map(limits, main.cells[:100])):
        step = finest_step(np.r_[starts, ends])
        if np.allclose(starts[1:] - ends[:-1], step):
            if resolution is None:
                doubt = "the ranges leave gaps; write each so that it starts where the last ends"
                raise Question(f"{main.label}: {doubt}", rounded_to(step))
            rounded |= ranged | np.isclose(lower, ends[-1] + step)
    if resolution is not None:
        arrays["lower"] = np.where(rounded, np.maximum(lower - resolution / 2, 0), lower)
        arrays["upper"] = np.where(rounded, upper + resolution / 2, upper)
        notes.append(f"Each failure lies within {resolution / 2:g} of its rounded time.")
