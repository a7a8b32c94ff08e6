"""A new effect for each group of each sample."""

from __future__ import annotations

import dataclasses
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxlife._arrays import Indices, Numeric
from jaxlife.data.padding import padded_width
from jaxlife.data.sample import Sample
from jaxlife.distributions.core import regression
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.posteriors import Posteriors
from jaxlife.sampling.random import Random, Stream

_SCORES = np.linspace(-5.0, 5.0, 41)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Effects:
    parameter: str = dataclasses.field(metadata={"static": True})
    spread: Any
    group: Numeric  # of each row
    # Under truncation, each group's effect at some normal scores, given that its units were seen.
    tilted: Numeric | None = None

    @classmethod
    def of(cls, dist: Distribution, group: Indices, sample: Sample | None = None) -> Effects:
        effect, tilted = regression.grouping(dist), None
        assert effect
        if sample is not None and sample.truncated.any():
            options = Options(dist)
            problem = options.problem(options.batch([sample]), Likelihood())
            shares = np.tile([NormalDist().cdf(x) for x in _SCORES], (group.max() + 1, 1))
            tilted = Posteriors.of(problem, problem.lower[0], of_windows=True).quantiles(shares)
            tilted = np.resize(tilted, (padded_width(len(tilted)), len(_SCORES)))
        return cls(
            effect.parameter,
            dist.params[effect.spread],
            np.resize(group, padded_width(len(group))),
            tilted,
        )

    def draw(self, random: Random, row: Numeric) -> Array:
        """For each sample, and a unit of each of these rows."""
        group = jnp.asarray(self.group)[row]
        score = ndtri(random.uniform(Stream.EFFECTS, group))
        if self.tilted is None:
            return self.spread * score
        place = (score - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        node = jnp.clip(place.astype(np.int32), 0, len(_SCORES) - 2)
        below, above = (jnp.asarray(self.tilted)[group, node + each] for each in (0, 1))
        return below + (place - node) * (above - below)
