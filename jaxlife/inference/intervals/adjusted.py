"""Limits at which the modified root r* = r + log(q / r) / r is z, in place of the root r itself.

q is Severini's empirical one. With each unit's log-likelihood l and score u, at the peak and at
the limit, let S = Σ u(peak) u(limit)ᵀ and d = Σ u(peak) (l(limit) - l(peak)). Then

    q = nᵀ S⁻¹ d · det S / det Σ u(peak) u(peak)ᵀ · √(det j / (det M · nᵀ M⁻¹ n))

where n is the normal of the contour, j the information at the peak, and M the Hessian of the
Lagrangian at the limit. The last product is the determinant of M along the contour.
"""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.engine.linear import dot, unpacked
from jaxlife.estimation.likelihood import Terms
from jaxlife.estimation.samples import Samples
from jaxlife.estimation.scores import problem_by_row, scores
from jaxlife.inference.intervals import newton
from jaxlife.inference.intervals.critical import small_sample_factor
from jaxlife.inference.intervals.newton import Solved
from jaxlife.inference.intervals.regions import Height, Regions, outer
from jaxlife.inference.quantities.quantity import in_parts
from jaxlife.model.basis import row_products
from jaxlife.model.model import Model
from jaxlife.runtime.rowwise import Unsent

_ROUNDS, _CLOSE = 8, 1e-2  # of r* to z, of which one more step leaves about a hundredth
LEAST_ROOT, _MOST_CHANGE = 0.1, 3.0  # r* is unstable near r = 0, and no correction if it is so far
_MARGIN = 1.25  # with censoring or many coefficients, the empirical q corrects about a fifth short
_LEAST_SPREAD = 1e-6  # of the scores in each direction, beside the information


def adjusted(
    regions: Regions, height: Height, sample: Indices, z: Floats, start: Floats, method: str
) -> Solved:
    """From the profile's own limits at `start`. A lane is not settled where those are to stand.

    For `wider` they stand where r* would narrow them, and where r* is undefined the root is z times
    the small-sample factor.
    """
    found = Solved(np.full(len(z), np.nan), start.copy(), np.zeros(len(z), bool))
    lanes, root, last = np.arange(len(z)), z.copy(), np.full((2, len(z)), np.nan)
    stands = np.zeros(len(z), bool)
    for count in range(_ROUNDS):
        if not len(lanes):
            break
        own, x, r = sample[lanes], found.x[:, lanes], root[lanes]
        excess = modified_root(regions, _among(height, lanes), own, x, r, method) - z[lanes]
        slope = (excess - last[1, lanes]) / (r - last[0, lanes])
        last[:, lanes], root[lanes] = (r, excess), r - excess / np.where(slope > 0.2, slope, 1.0)
        stands[lanes] = (excess >= 0) & (method == "wider" and count == 0)
        usable = (
            (root[lanes] > LEAST_ROOT) & (root[lanes] < z[lanes] + _MOST_CHANGE) & ~stands[lanes]
        )
        lanes, done = lanes[usable], np.abs(excess[usable]) < _CLOSE
        moved = newton.solve(
            regions, _among(height, lanes), sample[lanes], root[lanes], x[:, usable]
        )
        found.height[lanes], found.x[:, lanes] = moved.height, moved.x
        found.settled[lanes] = moved.settled & done
        lanes = lanes[moved.settled & ~done]
    if method == "wider" and len(lanes := np.flatnonzero(~found.settled & ~stands)):
        root = z[lanes] * small_sample_factor(regions.fitted)[sample[lanes]]
        moved = newton.solve(regions, _among(height, lanes), sample[lanes], root, start[:, lanes])
        found.height[lanes], found.x[:, lanes], found.settled[lanes] = moved
    return found


def modified_root(
    regions: Regions, height: Height, sample: Indices, x: Floats, root: Floats, method: str
) -> Floats:
    """At points that are each the highest of their contour. It is NaN where it is undefined."""
    correction = np.log(_q(regions, height, sample, x, root) / root) / root
    return root + correction * (_MARGIN if method == "wider" else 1.0)


def _among(height: Height, some: Indices) -> Height:
    return lambda lanes, x: height(some[lanes], x)


def _q(regions: Regions, height: Height, sample: Indices, x: Floats, root: Floats) -> Floats:
    size, criterion = len(x), regions.criterion(sample, x)
    normal, (_, slope, bend) = criterion.gradient, height(np.arange(len(sample)), x)
    # Curvature across the contour cancels, so any that makes the matrix definite may be added.
    lagrangian = criterion.hessian - dot(normal, slope) / dot(slope, slope) * bend
    matrix = unpacked(lagrangian + newton.STIFFENING * outer(normal / root), size).T
    information = unpacked(regions.top.hessian[:, sample], size).T
    products = _score_products(regions, sample, x)
    spread, mixed, change = products[..., :size], products[..., size:-1], products[..., -1]
    mixed = mixed * regions.stretch(sample, x)[0].T[:, None]

    def bordered(square: Any, column: Floats) -> tuple[Floats, Floats]:
        """The sign and the log of det(square) · nᵀ square⁻¹ column."""
        whole = np.zeros((len(sample), size + 1, size + 1))
        whole[:, :size, :size] = square
        whole[:, :size, size] = column
        whole[:, size, :size] = -normal.T
        return np.linalg.slogdet(whole)

    (sign, moved), (definite, along) = bordered(mixed, change), bordered(matrix, normal.T)
    spread, information = (np.linalg.slogdet(each)[1] for each in (spread, information))
    defined = (sign > 0) & (definite > 0) & (spread - information > np.log(_LEAST_SPREAD) - size)
    return np.where(defined, np.exp(moved - spread + (information - along) / 2), np.nan)


def _score_products(regions: Regions, sample: Indices, x: Floats) -> Floats:
    """For each lane, the sums of u(peak) times u(peak), u(limit) and the change in l."""
    batch, model, free = regions.fitted.batch, regions.fitted.options.model, regions.free
    size, found = len(model.names), []
    program = _ScoreProducts(Terms.by_row(batch))
    points = np.hstack([regions.peak[sample], regions.whole(sample, x)])
    for (some,) in in_parts(
        4 * batch.time.shape[1] * model.structure.depth, np.arange(len(sample))
    ):
        samples = Samples.of(batch.take(sample[some]), model.structure)
        found.append(samples.apply(program, model, Unsent(points[some], 2 * size)).fetch())
    return np.concatenate(found)[:, free[:, None], np.r_[free, size + free, 2 * size]]


@dataclasses.dataclass(frozen=True)
class _ScoreProducts:
    terms: Terms

    def __call__(self, model: Model, batch: Batch, points: Array, real: Array) -> Any:
        problem = problem_by_row(model, batch, self.terms)
        peak, limit = (scores(problem, x) for x in jnp.split(points, 2, axis=1))
        of_one_unit = peak.gradients / jnp.where(batch.counts > 0, batch.counts, 1.0)[:, None]
        others = jnp.hstack(
            [peak.gradients, limit.gradients, (limit.loglik - peak.loglik)[:, None]]
        )
        return row_products(of_one_unit, others)
