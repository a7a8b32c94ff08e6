"""A life test as a source of samples: lives from a distribution, seen through a scheme."""

from __future__ import annotations

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.data.batch import Batch
from jaxlife.data.covariates import Covariates
from jaxlife.data.padding import padded_width
from jaxlife.data.regressors import Schema
from jaxlife.distributions.composites.causes import causes_of
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.regression import of_rows
from jaxlife.distributions.core.tree import for_programs
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.samples import Common
from jaxlife.sampling.censoring import Scheme
from jaxlife.sampling.effects import Effects
from jaxlife.sampling.masking import Masking
from jaxlife.sampling.random import Purpose, Random
from jaxlife.sampling.rounding import Rounding
from jaxlife.sampling.sampler import Sampler
from jaxlife.sampling.units import Units, Window


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Experiment:
    """`Units` describes the fields. Only the kind of scheme and the widths are compiled in."""

    kind: type[Scheme] = dataclasses.field(metadata={"static": True})
    keep_rows: bool = dataclasses.field(metadata={"static": True})
    inputs: dict[str, Any]  # the scheme's
    truth: Distribution
    size: Any
    row: Numeric
    window: Window | None = None
    rounding: Rounding | None = None
    masking: Masking | None = None
    effects: Effects | None = None

    def columns(self, random: Random, indices: Array) -> dict[str, Array]:
        units = Units(
            random, self.size, self.row, self.truth, self.window, self.keep_rows, self.effects
        )
        batch = self.kind.observe(units, **self.inputs)
        if self.masking is not None:
            # A scheme that keeps no failure's own time also leaves the units in their places.
            lives = batch.time if batch.upper is None else units.lives()
            mode = self.masking.draw(units, jnp.where(lives < jnp.inf, lives, 1.0))
            batch = dataclasses.replace(batch, mode=jnp.where(batch.uppers < jnp.inf, mode, 0.0))
        if self.rounding is not None:
            batch = self.rounding(batch, units.own(self.window))
        return batch.columns()


def simulated(
    truth: Distribution,
    n: int,
    scheme: Scheme,
    words: tuple[int, int],
    schema: Schema,
    table: Covariates | None,
    modes: float = 0.0,
) -> Sampler:
    """A study's samples. `schema` is that of the fitted family.

    `modes` is the share of failures whose cause is recorded.
    """
    width = padded_width(rows := scheme.rows(n))
    covariates, effects = tuple(column[None] for column in schema.read(table).values()), None
    own = regression.schema_of(truth).read(table)
    if effect := regression.grouping(truth):
        effects = Effects.of(truth, np.unique(own[effect.column], return_inverse=True)[1])
    truth = regression.at(truth, own | {regression.EFFECT: np.zeros(())})
    like = Batch(np.ones((1, rows)), covariates=covariates, schema=schema)
    keep_rows = bool(covariates or own)
    experiment = Experiment(
        type(scheme),
        keep_rows,
        scheme.inputs(width),
        for_programs(of_rows(truth, np.arange(width) % rows)),
        rows,
        np.arange(width),
        masking=Masking.at_random(causes_of(truth), schema.causes, modes) if modes else None,
        effects=effects,
    )
    return Sampler(experiment, Common.of(like, ["time"]), np.array(words), Purpose.SIMULATION)
