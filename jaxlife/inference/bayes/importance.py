"""Importance sampling from a mixture of Student's t that adapts itself to the target."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError

LogTarget = Callable[[Floats], Floats]

_FREEDOM = 5.0
_COMPONENTS, _NEWCOMERS = 24, 4  # enough to follow a curved ridge
_PILOT_DRAWS, _MOST_ROUNDS, _REFITS = 4000, 12, 4
_REMEMBERED = 4  # rounds, so that a region once found is not lost again
_GOOD_ENOUGH = 0.55  # effective draws per draw
_LEAST_EFFECTIVE = 300.0  # pilot draws that a refit must rest on
# Shares of the draws: the fitted mixture, a broader copy, and a fixed wide one. The last two bound
# the weights where the fit is too narrow.
_SHARES, _BROADER = (0.75, 0.2, 0.05), 2.5


class Proposal(NamedTuple):
    """Components are on the first axis. A `root` is the Cholesky factor of a scale matrix."""

    share: Floats
    centre: Floats
    root: Floats

    @classmethod
    def of(cls, share: Floats, centre: Floats, scale: Floats) -> "Proposal":
        return cls(share / share.sum(), centre, np.asarray(np.linalg.cholesky(scale), float))

    def defended(self, wide: "Proposal") -> "Proposal":
        parts = (self, self._replace(root=_BROADER * self.root), wide)
        shares, centres, roots = zip(*parts, strict=True)
        return Proposal(
            *map(np.concatenate, (list(map(np.multiply, _SHARES, shares)), centres, roots))
        )

    def draw(self, size: int, random: np.random.Generator) -> Floats:
        which = random.choice(len(self.share), size, p=self.share)
        deviates = random.standard_normal((size, self.centre.shape[1]))
        deviates /= np.sqrt(random.chisquare(_FREEDOM, (size, 1)) / _FREEDOM)
        return self.centre[which] + np.einsum("nij,nj->ni", self.root[which], deviates)

    def log_parts(self, x: Floats) -> tuple[Floats, Floats]:
        """Each component's part of the log density, up to a constant; and squared distances."""
        distance = (((x - self.centre[:, None]) @ np.linalg.inv(self.root).mT) ** 2).sum(2)
        log_volume = np.log(np.diagonal(self.root, axis1=1, axis2=2)).sum(1)
        log_kernel = -(_FREEDOM + x.shape[1]) / 2 * np.log1p(distance / _FREEDOM)
        return (np.log(self.share) - log_volume)[:, None] + log_kernel, distance

    def refitted(self, x: Floats, weights: Floats) -> "Proposal":
        """One EM step toward the weighted draws."""
        log_parts, distance = self.log_parts(x)
        belonging = np.exp(log_parts - np.logaddexp.reduce(log_parts)) * weights
        kept = belonging.sum(1) > 1e-4
        belonging, root = belonging[kept], self.root[kept]
        pull = belonging * (_FREEDOM + x.shape[1]) / (_FREEDOM + distance[kept])
        share, centre = belonging.sum(1), pull @ x / pull.sum(1, keepdims=True)
        offset = x - centre[:, None]
        scale = (offset * pull[..., None]).mT @ offset / share[:, None, None]
        # A component that rests on few draws mostly keeps its shape, and so never collapses.
        effective = (share**2 / (belonging**2).sum(1))[:, None, None]
        trust = effective / (effective + 3 * x.shape[1])
        return Proposal.of(share, centre, trust * scale + (1 - trust) * root @ root.mT)


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: Floats) -> float:
    """Kish's effective number of draws, for weights that sum to 1."""
    return float(1 / (weights**2).sum())


def importance_sample(
    log_density: LogTarget, first: Proposal, wide: Proposal, size: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws and their weights. The pilot rounds only shape the proposal, and are not among them."""

    def weighted(mixture: Proposal, size: int) -> tuple[Floats, Floats]:
        proposal = mixture.defended(wide)
        x = proposal.draw(size, random)
        log_weights = log_density(x) - np.logaddexp.reduce(proposal.log_parts(x)[0])
        if not (possible := log_weights > -math.inf).any():
            raise InputError(
                "the posterior density is 0 at every point tried; check that the prior and the "
                "family allow values that fit the data"
            )
        return x[possible], log_weights[possible]

    mixture, pilots = first, []
    for _ in range(_MOST_ROUNDS):
        pilots.append(weighted(mixture, _PILOT_DRAWS))
        x, log_weights = map(np.concatenate, zip(*pilots[-_REMEMBERED:], strict=True))
        if effective_size(normalised(log_weights)) > _GOOD_ENOUGH * len(x):
            break
        copies = random.multinomial(_PILOT_DRAWS, _tempered(log_weights))
        x, weights = x[copies > 0], copies[copies > 0] / _PILOT_DRAWS
        mixture = _replenished(mixture, x, weights, random)
        for _ in range(_REFITS):
            mixture = mixture.refitted(x, weights)
    x, log_weights = weighted(mixture, size)
    return x, normalised(log_weights)


def _tempered(log_weights: Floats) -> Floats:
    """Weights flattened until enough draws count, so that the proposal moves by steps."""
    for power in 0.8 ** np.arange(200):
        weights = normalised(power * log_weights)
        if effective_size(weights) >= min(_LEAST_EFFECTIVE, len(weights) / 2):
            break
    return weights


def _replenished(
    mixture: Proposal, x: Floats, weights: Floats, random: np.random.Generator
) -> Proposal:
    """With new components where the draws are least well covered, in place of the smallest ones."""
    kept = np.argsort(-mixture.share)[: _COMPONENTS - _NEWCOMERS]
    log_parts, _ = mixture.log_parts(x)
    neglect = normalised(np.log(weights) - np.logaddexp.reduce(log_parts) / 2)
    chosen = random.choice(len(x), _COMPONENTS - len(kept), p=neglect)
    shares = np.r_[mixture.share[kept], np.full(len(chosen), 1 / _COMPONENTS)]
    roots = mixture.root[np.r_[kept, log_parts.argmax(0)[chosen]]]
    return Proposal(shares / shares.sum(), np.r_[mixture.centre[kept], x[chosen]], roots)
