"""Points all along the contour of a likelihood region that has no peak to start from.

Without failures the likelihood is level wherever lives are long. Where its search stopped is then
an accident, and a quantity may have a local extreme at each arm of the region.
"""

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices
from jaxlife.inference.intervals.following import Profiles

# In a log or logit, from the start that the data suggest.
_STEPS = np.sinh(np.linspace(-2.5, 2.5, 21))
_LADDER = np.array([0.0, -1, 1, -4, 4, -16, 16, -64, 64, -256, 256])
_SCATTERED, _SCATTER = 24, 2.0  # points for each further coordinate, and their deviation
_BISECTIONS = 30


def surveyed(likelihood: Profiles, sample: Indices, ceiling: Floats, top: Floats) -> Floats:
    """Coordinates where the criterion is just under each ceiling, as (regions, points, axes).

    Each is where a line along one axis leaves the region. A line that misses it gives `top`.
    """
    problem, (offsets, axes) = likelihood.problem, _lines(likelihood)
    region, line = (index.ravel() for index in np.indices((len(sample), len(axes))))
    sample, ceiling, along = sample[region], ceiling[region], likelihood.axes[axes[line]]
    base = likelihood.origin[sample] + offsets[line]

    def placed(step: Floats) -> Floats:
        x = base + along * step[:, None]
        return np.clip(x, problem.lower[sample], problem.upper[sample])

    def is_inside(step: Floats) -> Flags:
        return problem.evaluate(sample, placed(step)).value < ceiling

    rungs = np.array([is_inside(np.full(len(base), step)) for step in _LADDER])
    ends = []
    for wall in (_LADDER.min(), _LADDER.max()):
        inside, outside = _LADDER[rungs.argmax(0)], np.full(len(base), wall)
        for _ in range(_BISECTIONS):
            reached = is_inside(middle := (inside + outside) / 2)
            inside, outside = np.where(reached, [middle, outside], [inside, middle])
        ends.append(np.where(rungs.any(0, keepdims=True).T, placed(inside), top[region]))
    return np.stack(ends, axis=1).reshape(len(top), -1, top.shape[1])


def _lines(likelihood: Profiles) -> tuple[Floats, Indices]:
    """A point on each line, and its axis: a scale's if there is one, and else each in turn."""
    model = likelihood.problem.model
    plain, scales = model.free & ~model.structure.is_slope, model.free & model.structure.is_scale
    plain = plain if plain.any() else model.free
    offsets, random = [], np.random.default_rng(0)  # fixed, so that limits can be repeated
    for axis in (directions := np.flatnonzero(scales if scales.any() else plain)):
        across = ~likelihood.axes[axis]
        stepped = np.kron(likelihood.axes[plain & across], _STEPS[:, None])
        count = _SCATTERED * min(max((model.free & across).sum() - 1, 0), len(_STEPS))
        scattered = random.normal(0.0, _SCATTER, (count, len(across))) * (model.free & across)
        offsets.append(np.vstack([np.zeros(len(across)), stepped, scattered]))
    return np.vstack(offsets), np.repeat(directions, [len(each) for each in offsets])
