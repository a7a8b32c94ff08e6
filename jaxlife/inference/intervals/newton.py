"""Limits around a regular maximum, by Newton's method on the conditions that define them.

At a limit the criterion's gradient is a multiple of the height's, and the root r of twice the
criterion's rise is z. The root is nearly linear along a ray, so the Wald limit is a close start.
"""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.engine.linear import dot, symmetric
from jaxlife.inference.intervals.regions import Expansion, Height, Regions, outer, times

# Evaluations. Where there may be other ridges, only a region that is nearly an ellipse is trusted.
_STEPS, _FEW_STEPS = 24, 8
_SETTLED = 1e-7  # the square of the last step, in standard errors; about that much error is left
_LONGEST = 2.0  # of a step, in a log parameter, unless the lane has come further than that
STIFFENING = 8.0  # across the contour, where the curvature has no bearing on the step


class Solved(NamedTuple):
    height: Floats
    x: Floats  # or else the last point that was inside the region
    settled: Flags


def solve(
    regions: Regions,
    height: Height,
    sample: Indices,
    z: Floats,
    start: Floats | None = None,
    patient: Flags | bool = False,
) -> Solved:
    """Each lane's greatest height in its region, where that is found in a few steps.

    A search from a `start`, or one that is `patient`, has as many steps in any region.
    """
    lanes, centre = np.arange(len(sample)), regions.centre[:, sample]
    found = Solved(np.full(len(z), np.nan), centre.copy(), np.zeros(len(z), bool))
    (lower, upper) = regions.walls(sample)
    most = np.where(regions.is_simple[sample] | patient | (start is not None), _STEPS, _FEW_STEPS)
    x, gap = centre.copy(), np.full(len(z), np.inf) if start is not None else z.copy()
    if start is None:
        gradient = height(lanes, centre).gradient
        step = times(regions.covariance[..., sample], gradient)
        step = _shortened(step * z / np.sqrt(dot(step, gradient)), _LONGEST)
    else:
        step = start - centre
    for count in range(_STEPS):
        trial = x[:, lanes] + step
        going = ((trial > lower[:, lanes]) & (trial < upper[:, lanes])).all(0) & (
            count < most[lanes]
        )
        if not going.any():
            break
        lanes, trial, step = lanes[going], trial[:, going], step[:, going]
        own = sample[lanes]
        criterion = regions.criterion(sample[lanes], trial)
        there = height(lanes, trial)
        root = np.sqrt(2 * (criterion.value - regions.top.value[own]))
        onward, size = _step(regions, own, criterion, there, root, z[lanes])
        # A step that strays further from the contour is tried again at half its length.
        missed = np.abs(root - z[lanes])
        taken = (missed < np.maximum(gap[lanes], z[lanes] / 4)) & np.isfinite(
            onward.sum(0) + there.value
        )
        x[:, lanes[taken]], gap[lanes[taken]] = trial[:, taken], missed[taken]
        inside, done = taken & (root < z[lanes]), taken & (size < _SETTLED)
        found.x[:, lanes[inside]] = trial[:, inside]
        found.x[:, lanes[done]] = (trial + onward)[:, done]
        found.height[lanes[done]] = (there.value + dot(there.gradient, onward))[done]
        found.settled[lanes[done]] = True
        reach = np.maximum(_LONGEST, np.abs(trial - centre[:, lanes]).max(0))
        step = np.where(taken, _shortened(onward, reach), step / 2)
        lanes, step = lanes[~done], step[:, ~done]
    return found


def _shortened(step: Floats, longest: Floats | float) -> Floats:
    return step * np.minimum(1.0, longest / np.abs(step).max(0))


def _step(
    regions: Regions,
    sample: Indices,
    criterion: Expansion,
    height: Expansion,
    root: Floats,
    z: Floats,
) -> tuple[Floats, Floats]:
    """Newton's step, and its square in standard errors, which is inf unless it is to a maximum."""
    normal, slope, size = criterion.gradient, height.gradient, len(criterion.gradient)
    stiff = STIFFENING * outer(normal / root)
    plain = criterion.hessian + stiff
    definite = symmetric(plain, size).factors().positive_definite
    plain = np.where(definite, plain, regions.top.hessian[:, sample] + stiff)
    # The multiple that best matches the gradients, along the cheapest way across the contour.
    across = symmetric(plain, size).factors().solve(normal)
    multiplier = dot(normal, across) / np.abs(dot(slope, across))
    matrix = criterion.hessian - multiplier * height.hessian + stiff
    factors = symmetric(matrix, size).factors()
    if not (peaked := factors.positive_definite).all():
        factors = symmetric(np.where(peaked, matrix, plain), size).factors()
    uphill, across = (np.array(factors.solve(each)) for each in (multiplier * slope, normal))
    across /= dot(normal, across)
    along = uphill - across * dot(normal, uphill)
    square = multiplier * dot(slope, along)
    # A long straight step along the contour would leave it.
    step = along * np.minimum(1.0, z / 2 / np.sqrt(np.abs(square))) + across * root * (z - root)
    return step, np.where(
        peaked & (dot(slope, across) > 0), np.abs(square) + (z - root) ** 2, np.inf
    )
