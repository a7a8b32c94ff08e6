"""Starting points, derived from what each layer of a composition declares."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Flags, Floats, Indices, Numeric, SomeArray, namespace
from jaxlife.data.batch import Batch
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.composition import Path, branches
from jaxlife.estimation.problem import Problem
from jaxlife.model.structure import Structure
from jaxlife.numerics.vectorised import row_sums

_LARGEST_GRID = 256
_SCREENED = 96  # points tried for a user's baseline
# The spread of log time is at least these shares of the distances to its extremes, so that no
# observation looks impossible. A long life is punished exponentially, and a short one linearly.
_SHARE_ABOVE, _SHARE_BELOW = 1 / 4, 1 / 10
_SPREAD_OF_ONE_TIME = 0.5
# Censoring hides the longest lives. For each e-fold of units over failures, a Weibull sample's
# spread is understated by this share, up to a point, and its centre by this many spreads.
_HIDDEN_SPREAD, _MOST_HIDDEN, _HIDDEN_CENTRE = 0.3, 2.0, 0.78
_LEAST_FAILED_SHARE = 1e-9


def log_times(batch: Batch, logs: Floats) -> LogTimes:
    """Rough moments of log lifetime, from the logs of the typical times."""
    xp, units = namespace(logs), batch.units
    weighted = logs if batch.count is None else logs * batch.count
    centre, mean_square = (total / units for total in row_sums(weighted, weighted * logs))
    variance = mean_square - centre**2
    least, greatest = map(xp.log, batch.extremes)
    reach = xp.maximum(_SHARE_ABOVE * (greatest - centre), _SHARE_BELOW * (centre - least))
    spread = xp.maximum(xp.sqrt(xp.abs(variance)), reach)
    spread = xp.where(greatest > least, spread, _SPREAD_OF_ONE_TIME)
    if batch.exact is not None:
        hidden = xp.log(units / xp.maximum(batch.failures, units * _LEAST_FAILED_SHARE))
        spread = spread * (1 + _HIDDEN_SPREAD * xp.minimum(hidden, _MOST_HIDDEN))
        centre = centre + _HIDDEN_CENTRE * spread * hidden
    return LogTimes(centre, spread, least, greatest)


def ordinary(structure: Structure, times: LogTimes) -> Numeric:
    """Each baseline's rough values, under its generators' first starts. A user's formula has 0."""
    xp, layers = namespace(*times), structure.layers
    with np.errstate(over="ignore", divide="ignore"):
        rough = {
            at: x.starting_values(times) for at, x in layers.items() if isinstance(x, Baseline)
        }
    columns = [
        rough[path][field]
        if path in rough
        else float(link.coordinate(spec.starts[0]))
        if spec.starts
        else 0.0
        for (path, field, spec), link in zip(structure.slots.values(), structure.links, strict=True)
    ]
    return xp.stack([xp.zeros_like(times.centre) + column for column in columns], axis=-1)


def from_data(problem: Problem, guesses: int = 1) -> Floats:
    """Each sample's most ordinary starts, best first, as (samples, guesses, coordinates)."""
    structure, times = problem.model.structure, log_times(problem.batch, problem.log_time)
    x = np.asarray(ordinary(structure, times))
    if not structure.traits.users_formula:
        return np.clip(x, problem.lower, problem.upper)[:, None]
    points = candidates(structure, x, times)
    sample = np.repeat(problem.everyone, _SCREENED)
    tried = problem.evaluate(sample, points.reshape(len(sample), -1))
    best = np.argsort(tried.value.reshape(len(x), -1), axis=1, kind="stable")
    return np.take_along_axis(tried.x.reshape(points.shape), best[:, _ranks(guesses), None], axis=1)


def traced(problem: Problem, times: LogTimes, guesses: int = 1) -> Array:
    """`from_data`, under a trace."""
    structure = problem.model.structure
    x = jnp.asarray(ordinary(structure, times))
    if not structure.traits.users_formula:
        return x[:, None]
    points = jnp.clip(candidates(structure, x, times).swapaxes(0, 1), problem.lower, problem.upper)
    tried = jax.lax.map(lambda x: jax.vmap(problem.objective)(tuple(x.T), problem.data), points)
    tried = jnp.where(jnp.isfinite(tried), tried, jnp.inf)
    best = tried.argsort(0)[_ranks(guesses)] if guesses > 1 else tried.argmin(0)[None]
    return points[best, jnp.arange(len(x))].swapaxes(0, 1)


def _ranks(guesses: int) -> Indices:
    """The very best tend to share one hill, so later guesses reach further down the ranking."""
    return np.arange(guesses) + np.arange(guesses) ** 2 // 4


def candidates(structure: Structure, x: SomeArray, times: LogTimes) -> SomeArray:
    """Many points about x, for a user's baseline whose parameters could mean anything.

    Each is tried as a pure number, a time, a rate, or a power of one, at the size of the data.
    """
    layers = [structure.layers[slot.path] for slot in structure.slots.values()]
    unknown = np.array([not (branches(each) or isinstance(each, Baseline)) for each in layers])
    own, random = unknown.sum(), np.random.default_rng(0)  # fixed, so that fits can be repeated
    jitter, powers = np.zeros((2, _SCREENED, len(unknown)))
    jitter[:, unknown] = (
        random.normal(size=(_SCREENED, own)) * np.linspace(0, 2.5, _SCREENED)[:, None]
    )
    powers[:, unknown] = random.choice([0, 0, 0, 0, 1, 1, -1, -1, -2, -0.5], (_SCREENED, own))
    plain = np.vstack([np.zeros(own), np.eye(own), -np.eye(own)])[:_SCREENED]
    powers[: len(plain), unknown] = plain
    powers *= [not np.isfinite(spec.high - spec.low) for spec in structure.specs]
    offsets = jitter.astype(x.dtype) + powers.astype(x.dtype) * times.centre[:, None, None]
    return namespace(x).add(x[:, None], offsets)


@lru_cache(maxsize=64)
def unlike(structure: Structure) -> Floats:
    """A few unlike starts for the broad search, with NaN where one comes from the data.

    The first is the ordinary one. Next, every layer runs through all the combinations of its own
    starts, side by side with the other layers. Last, each limiting value is tried alone.
    """
    first, limiting = np.full(len(structure.names), np.nan), []
    layers: dict[Path, dict[int, list[float]]] = {}
    for index, (path, _, spec) in enumerate(structure.slots.values()):
        link = structure.links[index]
        values = [float(link.coordinate(value)) for value in spec.starts]
        values = values if values and branches(structure.layers[path]) else [np.nan, *values]
        first[index], layers.setdefault(path, {})[index] = values[0], values
        limiting += [(index, link.coordinate(value)) for value in spec.limiting]
    combinations = [list(itertools.product(*layer.values())) for layer in layers.values()]
    varied = np.tile(first, (max(map(len, combinations)), 1))
    for turn, (layer, own) in enumerate(zip(layers.values(), combinations, strict=True)):
        # Like layers run in opposite directions, or they would only ever move together.
        order = (-1) ** turn * np.arange(len(varied)) % len(own)
        varied[:, list(layer)] = np.array(own)[order]
    alone = [np.where(np.arange(len(first)) == index, value, first) for index, value in limiting]
    repeated = [any(np.array_equal(x, y, equal_nan=True) for y in varied) for x in alone]
    return np.vstack([varied, *(x for x, seen in zip(alone, repeated, strict=True) if not seen)])


class Grid(NamedTuple):
    """Starts for a global search. Each first holds some coordinates while the rest adapt."""

    x: Floats  # NaN where the start comes from the data
    neutral: Flags  # which of them stay held, to fit a nested submodel
    submodel: Indices  # one number for each pattern of `neutral`; 0 is the full family

    @classmethod
    def of(cls, x: Floats) -> "Grid":
        """Starts that are all in the full family."""
        return cls(x, np.zeros(x.shape, bool), np.zeros(len(x), np.intp))


@lru_cache(maxsize=64)
def grid(structure: Structure, free: tuple[bool, ...]) -> Grid:
    """Every combination of the declared starts and neutral values, or a fixed selection of them."""
    options = []
    for (path, _, spec), link, is_free in zip(
        structure.slots.values(), structure.links, free, strict=True
    ):
        choices = [(link.coordinate(value), False) for value in spec.starts]
        if spec.neutral is not None:
            choices.append((np.maximum(link.coordinate(spec.neutral), spec.walls[0]), True))
        data_driven = not (is_free and spec.starts and branches(structure.layers[path]))
        options.append([(np.nan, False)] * data_driven + choices * int(is_free))
    rows = np.array(list(itertools.product(*options)))
    x, neutral = rows[..., 0], rows[..., 1].astype(bool)
    _, firsts, submodel = np.unique(neutral, axis=0, return_index=True, return_inverse=True)
    # Each submodel keeps its most ordinary start.
    order = np.random.default_rng(0).permutation(len(x))
    kept = np.union1d(firsts, order[:_LARGEST_GRID])
    return Grid(x[kept], neutral[kept], submodel.ravel()[kept])
