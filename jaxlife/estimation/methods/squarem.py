"""Varadhan and Roland's SQUAREM: extrapolate along two steps of a slow map, never losing ground."""

from collections.abc import Callable

import numpy as np

from jaxlife._arrays import Floats, Indices

Map = Callable[[Indices, Floats], Floats]

_MOST_CYCLES = 400
_CALM_GAIN, _CALM_CYCLES = 1e-9, 3
_GROWTH = 4.0  # of the longest extrapolation allowed, after each success at that length


def accelerate(update: Map, loss: Map, start: Floats) -> tuple[Floats, Floats]:
    """Iterate `update`, which must not raise `loss`, from each row of `start`.

    Both take the rows that they are for, and a point for each. Returns the last points, and the
    losses with a row for the start and for each cycle, NaN once a point has stopped.
    """
    x, running = start.copy(), np.arange(len(start))
    value = loss(running, x)
    history, longest, calm = [value.copy()], np.full(len(x), _GROWTH), np.zeros(len(x))
    running = running[np.isfinite(value)]
    while len(running) and len(history) <= _MOST_CYCLES:
        once = update(running, x[running])
        twice = update(running, once)
        step, bend = once - x[running], twice - 2 * once + x[running]
        ratio = np.linalg.norm(step, axis=1) / (np.linalg.norm(bend, axis=1) + 1e-150)
        length = np.clip(ratio, 1, longest[running])[:, None]
        leap = update(running, x[running] + 2 * length * step + length**2 * bend)

        points = np.stack([leap, twice, x[running]])
        losses = np.stack([loss(running, leap), loss(running, twice), value[running]])
        best = losses.argmin(0)
        longest[running] = np.where(
            best == 0,
            np.maximum(longest[running], _GROWTH * length[:, 0]),
            np.maximum(length[:, 0] / _GROWTH, _GROWTH),
        )
        calm[running] = np.where(value[running] - losses.min(0) < _CALM_GAIN, calm[running] + 1, 0)
        x[running], value[running] = points[best, np.arange(len(best))], losses.min(0)
        history.append(np.full(len(x), np.nan))
        history[-1][running] = value[running]
        running = running[calm[running] < _CALM_CYCLES]
    return x, np.array(history)
