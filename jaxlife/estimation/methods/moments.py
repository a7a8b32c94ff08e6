"""The method of moments, with its asymptotic covariance."""

import dataclasses
import math
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, SomeArray, namespace
from jaxlife.data.batch import Batch
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.methods.equations import (
    LOG_WEIGHTS,
    NODES,
    Equations,
    log_quantiles,
    shares,
    solve,
)
from jaxlife.estimation.options import Options
from jaxlife.model.structure import Frame, Structure
from jaxlife.runtime.programs import Program

_SAMPLES_AT_ONCE = 32


@dataclasses.dataclass(frozen=True)
class Moments(Equations):
    """Match the first raw moments, through the differences of their logs.

    The second difference is log(1 + variance / mean²), and later ones do not depend on the scale.
    """

    def of_sample(self, batch: Batch) -> list[Floats]:
        share = batch.counts / batch.units[:, None]
        mean = np.einsum("ij,ij->i", share, batch.typical)
        logs = np.log(batch.typical / mean[:, None])
        orders = range(1, self.order + 1)
        log_moments = [np.log1p(np.einsum("ij,ij->i", share, np.expm1(r * logs))) for r in orders]
        # Equal times must have no spread at all, whichever way their mean was rounded.
        relative = [np.where(batch.fits_one_instant, 0.0, each) for each in log_moments]
        return _summaries(np.log(mean), relative)

    def of_distribution(self, log_quantile: Array) -> tuple[list[Array], Array]:
        log_mean, _ = shares(log_quantile + LOG_WEIGHTS)
        logs = log_quantile - log_mean
        sums = [shares(r * logs + LOG_WEIGHTS) for r in range(1, self.order + 1)]
        return _summaries(log_mean, [log_sum for log_sum, _ in sums]), sums[-1][1][-1]


def _summaries(log_mean: SomeArray, log_moments: list[SomeArray]) -> list[SomeArray]:
    """From the logs of the raw moments of X / mean."""
    xp: ModuleType = namespace(log_mean)
    differences = [
        sum((-1) ** (k - r) * math.comb(k, r) * log_moments[r - 1] for r in range(1, k + 1))
        for k in range(2, len(log_moments) + 1)
    ]
    if not differences:
        return [log_mean]
    spread = xp.sqrt(differences[0])
    shapes: list[SomeArray] = [each / spread**k for k, each in enumerate(differences[1:], 3)]
    return [log_mean, xp.log(spread), *map(xp.arcsinh, shapes)]


def moments(options: Options, batch: Batch) -> Estimates:
    estimates = solve(Moments, options, batch)
    solved = np.flatnonzero(estimates.has(Status.CONVERGED))
    for first in range(0, len(solved), _SAMPLES_AT_ONCE):
        samples = solved[first : first + _SAMPLES_AT_ONCE]
        estimates.cov[samples] = _covariance(
            options, batch.take(samples), estimates.values[samples]
        )
    for sample in solved[np.isnan(estimates.cov[solved]).any((1, 2))]:
        order = 2 * len(options.model.free_names)
        remark = f"Standard errors are NaN, because the fit has no finite moment of order {order}."
        estimates.notes[int(sample)] = {"remarks": [remark]}
    return estimates


def _covariance(options: Options, batch: Batch, values: Floats) -> Floats:
    """J⁻¹ Σ J⁻ᵀ / n, for the fitted law's covariance Σ of the powers and Jacobian J of their means.

    Powers of the standardised life span the same equations as powers of the life, and keep digits.
    """
    model = options.model.for_samples(batch)
    free, x = np.flatnonzero(model.free), model.coordinates(values)
    padded = np.arange(_SAMPLES_AT_ONCE) % len(batch)
    found = _QUANTILES(model.structure, np.clip(x, *model.box())[padded], model.take(padded).frame)
    log_quantile, slopes = (np.asarray(part)[: len(batch)] for part in found)
    orders = np.arange(1, len(free) + 1)[:, None]

    # Each factor carries a root of its node's weight, since a far quantile alone would overflow.
    log_mean = np.logaddexp.reduce(log_quantile + LOG_WEIGHTS, axis=1, keepdims=True)
    logs = (log_quantile - log_mean)[:, None]
    with np.errstate(all="ignore"):
        log_size = np.maximum(logs, 0) + np.log(-np.expm1(-np.abs(logs)) + 1e-300)
        log_spread = np.logaddexp.reduce(2 * log_size + LOG_WEIGHTS, axis=2, keepdims=True) / 2
        log_size, sign = log_size - log_spread, np.where(logs < 0, -1.0, 1.0)
        powers = sign**orders * np.exp(orders * log_size + LOG_WEIGHTS / 2)
        means = powers @ np.exp(LOG_WEIGHTS / 2)
        spread = powers @ powers.mT - means[:, :, None] * means[:, None, :]
        log_rates = (orders - 1) * log_size + logs - log_spread + LOG_WEIGHTS
        jacobian = (orders * sign ** (orders - 1) * np.exp(log_rates)) @ slopes[:, free].mT
        finite = powers[:, -1, -1] ** 2 < 1e-4 * spread[:, -1, -1]
        finite &= np.abs(np.linalg.det(jacobian)) > 0
        inverse = np.linalg.inv(np.where(finite[:, None, None], jacobian, np.eye(len(free))))
        inverse *= model.slopes(x)[:, free, None]
        inner = inverse @ spread @ inverse.mT / batch.units[:, None, None]
    cov = np.zeros((len(batch), x.shape[1], x.shape[1]))
    cov[:, free[:, None], free] = np.where(finite[:, None, None], inner, np.nan)
    return cov


def _quantiles(structure: Structure, x: Array, frames: Frame) -> tuple[Array, Array]:
    """Log quantiles by sample and node, and their derivatives by sample, coordinate and node."""

    def one(point: Array, frame: Frame) -> tuple[Array, Array]:
        def logs(at: Array) -> Array:
            return log_quantiles(structure.distribution(list(at), frame), jnp.asarray(NODES))

        return jax.vmap(lambda along: jax.jvp(logs, (point,), (along,)), out_axes=(None, 0))(
            jnp.eye(len(point))
        )

    return jax.vmap(one)(x, frames)


_QUANTILES = Program(_quantiles, static=1)
