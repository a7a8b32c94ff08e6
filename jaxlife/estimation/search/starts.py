"""Starting points, from the data."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Indices, Numeric, SomeArray, namespace
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.layer import branches, declared
from jaxlife.engine.kernel import width_of
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.populations import Placement, placements
from jaxlife.model.structure import Structure
from jaxlife.numerics.intervals import Interval
from jaxlife.numerics.vectorised import row_extremes, row_sums
from jaxlife.runtime import devices

_SHARE = Interval(0.0, 1.0)
_SCREENED = 96  # points tried for a user's baseline
# The spread of log time is at least these shares of the distances to its extremes, so that no
# observation looks impossible. A long life is punished exponentially, and a short one linearly.
_SHARE_ABOVE, _SHARE_BELOW = 1 / 4, 1 / 10
_SPREAD_OF_ONE_TIME = 0.5
# Censoring hides the longest lives. For each e-fold of units over failures, a Weibull sample's
# spread is understated by this share, up to a point, and its centre by this many spreads.
_HIDDEN_SPREAD, _MOST_HIDDEN, _HIDDEN_CENTRE = 0.3, 2.0, 0.78
_LEAST_FAILED_SHARE = 1e-9


def log_times(problem: Problem) -> LogTimes:
    """Rough moments of log lifetime, from the logs of the typical times."""
    batch, logs = problem.batch, problem.log_time
    xp, units = namespace(logs), batch.units
    weighted = logs if batch.count is None else logs * batch.count
    centre, mean_square = (total / units for total in row_sums(weighted, weighted * logs))
    variance = mean_square - centre**2
    # A row that a resample has left out is no extreme of it.
    present = logs if batch.count is None else xp.where(batch.count > 0, logs, centre[:, None])
    least, greatest = row_extremes(present)
    reach = xp.maximum(_SHARE_ABOVE * (greatest - centre), _SHARE_BELOW * (centre - least))
    spread = xp.maximum(xp.sqrt(xp.abs(variance)), reach)
    spread = xp.where(greatest > least, spread, _SPREAD_OF_ONE_TIME)
    if batch.exact is not None:
        hidden = xp.log(units / xp.maximum(batch.failures, units * _LEAST_FAILED_SHARE))
        spread = spread * (1 + _HIDDEN_SPREAD * xp.minimum(hidden, _MOST_HIDDEN))
        centre = centre + _HIDDEN_CENTRE * spread * hidden
    return LogTimes(centre, spread, least, greatest)


def ordinary(structure: Structure, times: LogTimes, ranks: list[Numeric] | None) -> Numeric:
    """Each baseline's rough values, under its generators' first starts. A user's formula has 0.

    They are (samples, guesses, coordinates), with a guess for each way to divide among any parts.
    """
    guesses = [_ordinary(structure, each) for each in placements(structure, times, ranks)]
    return namespace(*times).stack(guesses, axis=1)


def _ordinary(structure: Structure, placement: Placement) -> Numeric:
    with np.errstate(over="ignore", divide="ignore"):
        rough = {
            path: layer.starting_values(placement.times_at(path))
            for path, layer in structure.layers.items()
            if isinstance(layer, Baseline)
        }
    xp, columns = namespace(centre := placement.times[()].centre), []
    slots = zip(structure.slots.values(), structure.links, structure.is_slope, strict=True)
    for (path, field, spec, _), link, is_slope in slots:
        start: Numeric | float = float(link.coordinate(spec.starts[0])) if spec.starts else 0.0
        if spec.in_simplex:
            start = _SHARE.coordinate(placement.weights[path])
        start = rough[path][field] if path in rough and not is_slope else start
        if spec.is_spread:  # of a scale, half that of the log times
            is_scale = structure.parameters[structure.grouping.parameter].spec.unit == "scale"  # type: ignore[union-attr]
            start = xp.log(placement.times[()].spread / 2) if is_scale else math.log(0.5)
        columns.append(xp.zeros_like(centre) + start)
    return xp.stack(columns, axis=-1)


def _ranks_of_causes(problem: Problem, times: LogTimes) -> list[Numeric] | None:
    """Each part's place in the order of its own failures. One that has none is in the middle."""
    batch, xp = problem.batch, namespace(problem.log_time)
    if batch.mode is None:
        return None
    means = []
    for place in range(len(batch.schema.causes)):
        own = batch.counts * (batch.mode == 2**place)
        units, total = row_sums(own, own * (problem.log_time - times.centre[:, None]))
        means.append(total / xp.where(units > 0, units, 1.0))
    return list(xp.stack(means).argsort(0, stable=True).argsort(0))


def _with_trend(problem: Problem, times: LogTimes) -> Numeric:
    x = ordinary(problem.model.structure, times, _ranks_of_causes(problem, times))
    return x if problem.trend is None else x + problem.trend[:, None]


def from_data(problem: Problem, guesses: int = 1, wanted: Array | None = None) -> Any:
    """Each sample's most ordinary starts, best first, as (samples, guesses, coordinates).

    Under a trace, a CPU spends nothing on samples beyond the last `wanted` one.
    """
    xp, structure, times = problem.xp, problem.model.structure, log_times(problem)
    x = xp.asarray(_with_trend(problem, times))
    box = (problem.lower[:, None], problem.upper[:, None])
    if not structure.traits.users_formula:
        return xp.clip(x, *box)
    points = xp.clip(candidates(structure, x, times), *box)
    tried = _screened(problem, points, wanted)
    tried = xp.where(xp.isfinite(tried), tried, np.inf)
    best = (
        tried.argsort(1, stable=True)[:, _ranks(guesses)]
        if guesses > 1
        else tried.argmin(1)[:, None]
    )
    return xp.take_along_axis(points, best[..., None], axis=1)


def _screened(problem: Problem, points: Any, wanted: Array | None) -> Any:
    """The criterion at (samples, candidates, coordinates). The host uses the climbing program."""
    if problem.xp is np:
        sample = np.repeat(problem.everyone, _SCREENED)
        return problem.evaluate(sample, points.reshape(len(sample), -1)).value.reshape(
            -1, _SCREENED
        )
    if wanted is not None and devices.on_cpu():
        return _sample_by_sample(problem, points.swapaxes(0, 1), wanted).T
    at = jax.vmap(problem.objective)
    return lax.map(lambda x: at(tuple(x.T), problem.data), points.swapaxes(0, 1)).T


def _sample_by_sample(problem: Problem, points: Array, wanted: Array) -> Array:
    """The criterion at (candidates, samples, coordinates)."""
    tile = math.gcd(len(points), devices.layout(width_of(problem.data)).tile)

    def screen(sample: Array, tried: Array) -> Array:
        rows = jax.tree.map(lambda column: column[sample], problem.data)
        each = lax.map(
            lambda x: problem.objective(tuple(x), rows), points[:, sample], batch_size=tile
        )
        return tried.at[:, sample].set(each)

    last = jnp.where(wanted, jnp.arange(len(wanted)) + 1, 0).max()
    return lax.fori_loop(0, last, screen, jnp.zeros(points.shape[:2]))


def _ranks(guesses: int) -> Indices:
    """The very best tend to share one hill, so later guesses reach further down the ranking."""
    return np.arange(guesses) + np.arange(guesses) ** 2 // 4


def candidates(structure: Structure, x: SomeArray, times: LogTimes) -> SomeArray:
    """Many points about the guesses x, for a user's baseline whose parameters could mean anything.

    Each is tried as a pure number, a time, a rate, or a power of one, at the size of the data.
    """
    layers = [structure.layers[slot.path] for slot in structure.slots.values()]
    unknown = np.array([not (branches(each) or isinstance(each, Baseline)) for each in layers])
    unknown &= ~structure.is_slope & ~structure.is_spread
    own, random = unknown.sum(), np.random.default_rng(0)  # fixed, so that fits can be repeated
    jitter, powers = np.zeros((2, _SCREENED, len(unknown)))
    jitter[:, unknown] = (
        random.normal(size=(_SCREENED, own)) * np.linspace(0, 2.5, _SCREENED)[:, None]
    )
    powers[:, unknown] = random.choice([0, 0, 0, 0, 1, 1, -1, -1, -2, -0.5], (_SCREENED, own))
    plain = np.vstack([np.zeros(own), np.eye(own), -np.eye(own)])[:_SCREENED]
    powers[: len(plain), unknown] = plain
    specs = (declared(x)[at.field] for x, at in zip(layers, structure.slots.values(), strict=True))
    powers *= [not np.isfinite(spec.high - spec.low) for spec in specs]
    offsets = jitter.astype(x.dtype) + powers.astype(x.dtype) * times.centre[:, None, None]
    return namespace(x).add(x[:, np.arange(_SCREENED) % x.shape[1]], offsets)
