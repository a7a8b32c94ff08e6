"""The broad search, under a trace: unlike starts on a sketch, and the best of them on the data."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.engine.descent import Stage, descend
from jaxlife.engine.state import Ending, State
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import anchoring, declared_starts, starts
from jaxlife.estimation.search.diagnosis import SPIKE_RATE
from jaxlife.estimation.search.exploration import (
    ADAPTING_STEPS,
    ROUGH_TOLERANCE,
    SKETCH_STEPS,
    SKETCH_TOLERANCE,
)
from jaxlife.estimation.search.narrow_parts import on_few_times
from jaxlife.estimation.search.sketch import on_sketch
from jaxlife.model.parts import composites
from jaxlife.model.structure import Frame, Structure

# Each sample's climbs on the data: from the sketch's best point, from its best that is no spike,
# and from the local search's start. Most samples need only the first.
FINALISTS = 3
_BLOCKS = 8  # and twice as many for parts, or for a generator that can sharpen both ends
_FORMULA_GUESSES = 6
# The ordinary start wins unless another is this much better, or a ridge would end far away.
_HEAD_START = 2 * SKETCH_TOLERANCE


def has_rivals(structure: Structure) -> bool:
    """Whether the family has any start but the ordinary one."""
    return len(declared_starts.unlike(structure)) > 1 or bool(composites(structure))


def climb(problem: Problem, start: Array, wanted: Array) -> State:
    """Where the finalists ended: each kind in turn, with a lane for each sample."""
    structure, live = problem.model.structure, wanted & problem.valid
    is_fine = anchoring.is_rough(structure) or composites(structure)
    sketch = on_sketch(problem, _BLOCKS * (2 if is_fine else 1))
    times = starts.log_times(problem)
    guesses = starts.traced(problem, times, _FORMULA_GUESSES, live)
    unlike = declared_starts.unlike(structure)
    x = jnp.hstack([jnp.where(np.isnan(unlike), guesses[:, :1], unlike), guesses[:, 1:]])
    x = jnp.pad(x, ((0, 0), (0, max(0, FINALISTS - x.shape[1])), (0, 0)), constant_values=np.nan)
    samples, rivals, size = x.shape
    sample = jnp.arange(samples * rivals) // rivals
    frame, times = jax.tree.map(lambda column: column[sample], (problem.data[0], times))
    x = jnp.clip(x, problem.lower[:, None], problem.upper[:, None]).reshape(-1, size)
    x = jnp.stack(anchoring.at_data(structure, list(x.T), frame, times), axis=1)

    def rough(table: Array) -> Array:
        # No climb is dropped early: on narrow data, the eventual winner can start far behind.
        x = State.unpack(table).x.T
        return sketch.lanes(sample, x, live[sample], False, SKETCH_STEPS, SKETCH_TOLERANCE)

    def final(table: Array) -> Array:
        best, safe, suspect = _leaders(problem, frame, State.unpack(table))
        given = problem.model.coordinates(start)
        plain = jnp.where(jnp.isnan(given), guesses[:, 0], given)
        # A sketch is cruder for windows and spans, whose two ends it parts.
        batch = problem.batch
        crude = batch.has_only_times and (batch.is_truncated or problem.data[1].spans is not None)
        needed = [live, live & suspect, live & (crude | ~jnp.isnan(start).all())]
        idle = (rivals - FINALISTS) * samples
        points = jnp.vstack([best, safe, plain, jnp.zeros((idle, size))])
        running = jnp.hstack([*needed, jnp.zeros(idle, bool)])
        return problem.lanes(jnp.arange(len(sample)) % samples, points, running)

    given = np.zeros((rivals, size), bool)
    given[: len(unlike)] = ~np.isnan(unlike)
    held = jnp.tile(given, (samples, 1))
    first = sketch.lanes(sample, x, live[sample], held, ADAPTING_STEPS, ROUGH_TOLERANCE)
    stages = [
        Stage(rough, sketch.objective, sketch.data),
        Stage(final, problem.objective, problem.data),
    ]
    if given.any() and not anchoring.is_anchored(structure):
        stages.insert(0, Stage(lambda table: table, sketch.objective, sketch.data))
    return State.unpack(descend(first, stages, tiled=True)[:, : FINALISTS * samples])


def _leaders(problem: Problem, frame: Frame, end: State) -> tuple[Array, Array, Array]:
    """Each sample's best point, its best that looks like no spike, and whether the two differ."""
    structure = problem.model.structure
    own = jnp.stack(anchoring.own_coordinates(structure, end.x, frame, problem.model.free))
    unfinished = (end.ending == Ending.STALLED) | (end.ending == Ending.EXHAUSTED)
    suspect = unfinished & (end.gain_rate > SPIKE_RATE)
    for x, spec, free in zip(own, structure.specs, problem.model.free, strict=True):
        for side in spec.spikes:
            suspect |= free & (side * x >= anchoring.SOFT_WALL * side * spec.walls[side > 0])
    suspect |= on_few_times(problem, end.slot.astype(jnp.int32), own.T)
    value, suspect = (each.reshape(len(problem), -1) for each in (end.value, suspect))
    value = value.at[:, 0].add(-_HEAD_START)
    best, safe = value.argmin(1), jnp.where(suspect, jnp.inf, value).argmin(1)
    points, everyone = own.T.reshape(*value.shape, -1), jnp.arange(len(problem))
    return points[everyone, best], points[everyone, safe], best != safe
