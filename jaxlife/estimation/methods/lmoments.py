"""The method of L-moments, which probability-weighted moments also give."""

import dataclasses
import math

import numpy as np
from jax import Array

from jaxlife._arrays import Floats, SomeArray, namespace
from jaxlife.data.batch import Batch
from jaxlife.estimation.methods.equations import LOG_WEIGHTS, NODES, Equations, shares
from jaxlife.estimation.methods.ranks import Ranked

_RATIO_PRECISION = 4.0  # about one over √n times the standard error of an L-moment ratio


@dataclasses.dataclass(frozen=True)
class LMoments(Equations):
    """Match the first unbiased sample L-moments."""

    def of_sample(self, batch: Batch) -> list[Floats]:
        ranked = Ranked.of(batch)
        mean = (ranked.failed * ranked.time).sum(1) / ranked.units[:, 0]
        excess = (ranked.time - ranked.time[:, :1]) / mean[:, None]
        # b_r weights rank i by C(i - 1, r) / (n C(n - 1, r)). Up to rank j, that sums to
        # C(j, r + 1) / ((r + 1) C(n, r + 1)), which takes any count in one step.
        ends = np.stack([ranked.earlier, ranked.earlier + ranked.failed])
        chosen, weighted = np.ones_like(ends), []
        for r in range(self.order):
            chosen = chosen * (ends - r) / (ranked.units - r)
            weighted.append((excess * (chosen[1] - chosen[0])).sum(1) / (r + 1))
        relative = [np.dot(_legendre(r), weighted[: r + 1]) for r in range(1, self.order)]
        return _summaries(np.log(mean), relative)

    def of_distribution(self, log_quantile: Array) -> tuple[list[Array], Array]:
        log_mean, share = shares(log_quantile + LOG_WEIGHTS)
        cdf = (1 + np.tanh(NODES / 2)) / 2
        relative = [
            (share * np.polyval(_legendre(r)[::-1], cdf)).sum() for r in range(1, self.order)
        ]
        return _summaries(log_mean, relative), share[-1]


def _legendre(degree: int) -> list[int]:
    """The coefficients of the shifted Legendre polynomial, from the constant upward."""
    return [
        (-1) ** (degree - j) * math.comb(degree, j) * math.comb(degree + j, j)
        for j in range(degree + 1)
    ]


def _summaries(log_mean: SomeArray, relative: list[SomeArray]) -> list[SomeArray]:
    """From the second and later L-moments of X / mean."""
    if not relative:
        return [log_mean]
    ratios = [_RATIO_PRECISION * each / relative[0] for each in relative[1:]]
    return [log_mean, namespace(log_mean).log(relative[0]), *ratios]  # type: ignore[has-type]
