"""The broad search, under a trace: unlike starts on a sketch, and the best of them on the data."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import anchoring, declared_starts
from jaxlife.estimation.search.declared_starts import Starts
from jaxlife.estimation.search.diagnosis import SPIKE_RATE
from jaxlife.estimation.search.multistart import ON_A_SKETCH, multistart, with_given
from jaxlife.estimation.search.narrow_parts import on_few_times
from jaxlife.estimation.search.sketch import on_sketch
from jaxlife.model.parts import composites
from jaxlife.model.structure import Structure

GUESSES = 6  # for a user's formula
_BLOCKS = 8  # and twice as many for parts, or for a generator that can sharpen both ends
# The ordinary start wins unless another is this much better, or a ridge would end far away.
_HEAD_START = 2 * ON_A_SKETCH.tolerance


def has_rivals(structure: Structure) -> bool:
    """Whether the family has any start but the ordinary one."""
    return len(declared_starts.unlike(structure)) > 1 or bool(composites(structure))


def climb(problem: Problem, guesses: Numeric, start: Array, wanted: Array) -> Minima:
    """Three climbs in each sample, each kind in turn. Most samples need only the first.

    They are from the sketch's best point, from its best that is no spike, and from the local
    search's start.
    """
    structure, batch = problem.model.structure, problem.batch
    is_fine = anchoring.is_rough(structure) or composites(structure)
    sketch = on_sketch(problem, _BLOCKS * (2 if is_fine else 1))
    starts = Starts.of(declared_starts.unlike(structure)).beside(guesses.shape[1])
    # No climb is dropped early: on narrow data, the eventual winner can start far behind.
    rough = multistart(sketch, starts, guesses, ON_A_SKETCH, wanted)
    best, safe, differ = _leaders(problem, rough)
    # A sketch is cruder for windows and spans, whose two ends it parts.
    crude = batch.has_only_times and (batch.is_truncated or problem.data[1].spans is not None)
    needed = jnp.hstack([wanted, wanted & differ, wanted & (crude | ~jnp.isnan(start).all())])
    x = jnp.vstack([best, safe, with_given(problem, guesses[:, 0], start)])
    return problem.climb(np.tile(problem.everyone, 3), x, wanted=needed)


def _leaders(problem: Problem, ends: Minima) -> tuple[Array, Array, Array]:
    """Each sample's best point, its best that looks like no spike, and whether the two differ."""
    structure, free = problem.model.structure, problem.model.free
    frame = problem.model.take(ends.sample).frame
    own = jnp.stack(anchoring.own_coordinates(structure, ends.x.T, frame, free))
    suspect = ends.has(Ending.STALLED, Ending.EXHAUSTED) & (ends.gain_rate > SPIKE_RATE)
    for x, spec, is_free in zip(own, structure.specs, free, strict=True):
        for side in spec.spikes:
            suspect |= is_free & (side * x >= anchoring.SOFT_WALL * side * spec.walls[side > 0])
    suspect |= on_few_times(problem, ends.sample, own.T)
    value, suspect = (each.reshape(len(problem), -1) for each in (ends.value, suspect))
    value = value.at[:, 0].add(-_HEAD_START)
    best, safe = value.argmin(1), jnp.where(suspect, jnp.inf, value).argmin(1)
    points = own.T.reshape(*value.shape, -1)
    return points[problem.everyone, best], points[problem.everyone, safe], best != safe
