"""A few weighted points whose likelihood has nearly the peaks and edges of a sample's own.

Each kind of term is sorted by log time and cut into blocks, which shrink toward both ends. A block
becomes the two points that match its weight and first three moments, which is Gauss's rule. A block
of two rows is thus kept as it is, and the two ends, which decide most edges, are such blocks.
"""

import copy
from functools import partial

import numpy as np

from jaxlife._arrays import Numeric, namespace
from jaxlife.estimation.likelihood import Rows
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.anchoring import Anchored, is_anchored
from jaxlife.numerics.vectorised import row_sums, sorting_order
from jaxlife.runtime import devices

_MANY_BLOCKS = 16
_LEAST_VARIANCE = 1e-28  # of the log times in a block; any less is the rounding of a tie


def on_sketch(problem: Problem, blocks: int) -> Problem:
    """A likelihood's problem on each sample's sketch, in anchored coordinates.

    Rows with covariates or modes cannot be merged, and are kept as they are.
    """
    sketch, (frame, rows, *_) = copy.copy(problem), problem.data
    if problem.batch.has_only_times:
        rows = sketched(rows, problem.batch.is_truncated, blocks)
    elif not is_anchored(problem.model.structure):
        return problem
    free = namespace(problem.lower).broadcast_to(problem.model.free, problem.lower.shape)
    sketch.data = (frame, rows, free)
    sketch.objective = Anchored(problem.objective)
    return sketch


def sketched(rows: Rows, truncated: bool, blocks: int) -> Rows:
    """On the host or under a trace."""
    xp, signs = namespace(rows.log_time), (1, -1) if truncated else (1,)

    def reduced(place: Numeric, weight: Numeric, *riders: Numeric) -> list[Numeric]:
        # Truncation's negative weights must not share a block with the others.
        parts = [_gauss_points(blocks, place, sign * weight, *riders) for sign in signs]
        parts = [[x, sign * w, *rest] for sign, (x, w, *rest) in zip(signs, parts, strict=True)]
        return [xp.hstack(columns) for columns in zip(*parts, strict=True)]

    log_time, density = _gauss_points(blocks, rows.log_time, rows.density)
    sketch = Rows(log_time, density)
    if rows.survivors is not None or rows.survival is not None:
        survivors = reduced(*(rows.survivors or (rows.log_time, rows.survival)))
        sketch = sketch._replace(survivors=tuple(survivors))
    if rows.failure is not None:
        early, failure = reduced(rows.log_time, rows.failure)
        sketch = sketch._replace(
            log_time=xp.hstack([log_time, early]),
            density=xp.hstack([density, xp.zeros_like(early)]),
            failure=xp.hstack([xp.zeros_like(density), failure]),
        )
    if rows.spans is not None:
        start, end, log_length, weight = rows.spans
        middle, weight, log_length = reduced((start + end) / 2, weight, log_length)
        half = xp.exp(log_length) / 2
        sketch = sketch._replace(spans=(middle - half, middle + half, log_length, weight))
    return sketch


def _gauss_points(blocks: int, *columns: Numeric) -> list[Numeric]:
    """The places and weights for the rows of positive weight. Others are regressed on place."""
    return devices.in_cache(partial(_of_few_samples, blocks), *columns)


def _of_few_samples(blocks: int, place: Numeric, weight: Numeric, *along: Numeric) -> list[Numeric]:
    xp, present = namespace(place), weight > 0
    order = sorting_order(xp.where(present, place, np.inf))
    place, weight, *riders = (
        xp.take_along_axis(each, order, axis=1)[:, None] for each in (place, weight, *along)
    )
    edges, rank = _edges(blocks, present.sum(1))[..., None], xp.arange(order.shape[1])
    weight = xp.where((rank >= edges[:, :-1]) & (rank < edges[:, 1:]), weight, 0.0)

    total, *totals = row_sums(weight, *(weight * each for each in (place, *riders)))
    divisor = xp.where(total > 0, total, 1.0)
    centre, *means = (each / divisor for each in totals)
    offset = place - centre[..., None]
    moments = row_sums(*(weight * offset * each for each in (offset, offset**2, *riders)))
    variance, third, *covariances = (each / divisor for each in moments)

    tied = variance < _LEAST_VARIANCE
    variance = xp.where(tied, 1.0, variance)
    lean = third / variance / 2
    reach = xp.sqrt(variance + lean**2)
    offsets = xp.where(tied, 0.0, xp.stack([lean - reach, lean + reach]))
    weights = total * xp.stack([reach + lean, reach - lean]) / (2 * reach)
    # An empty block stands at a real time, where every term is as finite as the sample's are.
    places = xp.where(total > 0, centre, place[..., 0]) + offsets
    fitted = (mean + offsets * x / variance for mean, x in zip(means, covariances, strict=True))
    return [xp.hstack([*each]) for each in (places, weights, *fitted)]


def _edges(blocks: int, rows: Numeric) -> Numeric:
    """The ranks at which blocks begin and end. They grow from two rows at each end.

    A few must grow geometrically to resolve the tails. More can resolve the middle as well.
    """
    xp, half, steps = namespace(rows), rows[:, None] / 2, np.arange(blocks // 2)
    share = steps / steps[-1]
    growing = 2 * (half / 2) ** share if blocks < _MANY_BLOCKS else 2 + (half - 2) * share**2
    growing = xp.maximum(growing, 2 + 2 * steps)
    inward = xp.floor(xp.minimum(growing + 1e-6, half))
    outward = 2 * half - inward[:, -2::-1]
    return xp.hstack([xp.zeros_like(half), inward, outward, 2 * half])
