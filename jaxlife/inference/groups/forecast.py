"""The failures to come among the survivors of a fit with a random effect, in all or by a column."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, Indices
from jaxlife.data.padding import padded
from jaxlife.estimation.groups import Groups
from jaxlife.estimation.marginal import Marginal
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.groups.beliefs import DRAWS, Beliefs
from jaxlife.inference.intervals.counts import count_quantile
from jaxlife.inference.quantities.quantity import in_parts
from jaxlife.inference.quantities.survivors import Survivors
from jaxlife.numerics.jets import with_vector_instructions
from jaxlife.runtime import devices
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.programs import Program


def forecast(beliefs: Beliefs, horizons: Floats, of_row: Indices, confidence: Confidence) -> Floats:
    """The estimates and the limits, as (3, totals, horizons). `of_row` says each row's total."""
    problem, size = beliefs.problem, int(of_row.max()) + 1
    survivors, groups = Survivors.of(problem.batch), problem.data[2]
    rows = (groups.arranged(survivors.age), groups.arranged(survivors.units))
    totals = groups.regrouped(of_row)
    most = np.asarray(np.bincount(of_row, survivors.units[0]), np.float64)
    found = np.zeros((3, size, len(horizons)))

    def expected(x: Floats, effects: Floats, weights: Floats, horizon: float) -> Floats:
        """For each row of effects, the totals of the chances and of their squares."""
        z = effects / np.exp(x[problem.model.structure.is_spread])
        draws = tuple(padded(each, 0.0)[:, None] for each in (z, weights))
        given = (x[:, None], problem.data, rows, totals, draws, horizon / problem.model.unit)
        return devices.fetch(_EXPECTED(problem.objective, *given))[:, :, 0, :size]

    effects, log_weights = beliefs.posteriors
    for place, horizon in enumerate(horizons):
        at_nodes = expected(beliefs.estimate, effects.T, np.exp(log_weights.T), horizon)
        found[0, :, place] = at_nodes[:, 0].sum(0)
        each = [
            expected(x, own, np.ones_like(own), horizon)
            for x, own in zip(beliefs.points, beliefs.effects, strict=True)
        ]
        mean, square = np.concatenate(each).transpose(1, 2, 0)
        found[1:, :, place] = _count_limits(mean, square, most, confidence)
    found[1:] = confidence.opened(found[1], found[2], (0.0, most[:, None]))
    return found


def _count_limits(mean: Floats, square: Floats, most: Floats, confidence: Confidence) -> Floats:
    """Unequal chances add up like those of fewer units with one chance, in each draw."""
    limits, weights = np.zeros((2, len(most))), np.full(DRAWS, 1 / DRAWS)
    limits[:, is_lost := np.isnan(mean).any(1)] = np.nan
    for (some,) in in_parts(8 * DRAWS, np.flatnonzero((most > 0) & ~is_lost)):
        with np.errstate(invalid="ignore"):
            alike = np.fmax(mean[some] ** 2 / square[some], 1.0)
        trials = np.clip(alike, np.maximum(mean[some], 1.0), most[some, None])
        law = (weights, trials, np.minimum(mean[some] / trials, 1.0), most[some])
        limits[:, some] = [count_quantile(*law, x) for x in (confidence.tail, 1 - confidence.tail)]
    return limits


def _expected(
    objective: Marginal, x: Array, data: Any, rows: Any, totals: Groups, draws: Any, horizon: Array
) -> Array:
    arguments, (frame, _, groups) = objective.arguments(x, data), data

    def of_sample(
        arguments: Any, z: Array, frame: Any, age: Array, units: Array, horizon: Array
    ) -> Array:
        return Survivors(age, units, {}).chances(objective.law(arguments, z, frame), horizon)

    def of_draw(draw: tuple[Array, Array]) -> Array:
        z, weight = map(groups.by_row, draw)
        chance = with_vector_instructions(jax.vmap(of_sample), arguments, z, frame, *rows, horizon)
        share = jnp.where(weight > 1e-200, chance * weight, 0.0) * rows[1]
        return totals.totals([share, share * chance])

    return jax.lax.map(of_draw, draws)


_EXPECTED = Program(_expected, static=1, work=Work.SUMS)
