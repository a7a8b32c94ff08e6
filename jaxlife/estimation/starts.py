"""Starting points, derived from what each layer of a composition declares."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlife.distributions.base import Baseline
from jaxlife.engine.minimise import Floats, Indices
from jaxlife.estimation.problem import Model, Problem

_MOST_PLANS = 256
_SCREENED = 96


def data_driven(problem: Problem, guesses: int = 1) -> Floats:
    """Each sample's most ordinary starts, best first, as (samples, guesses, coordinates)."""
    model, baseline = problem.model, problem.model.layers[-1]
    own = len(baseline._own)
    x = np.zeros((len(problem), len(model.names)))
    x[:, :-own] = [spec.coordinate(spec.starts[0]) for spec in model.specs[:-own]]
    if not isinstance(baseline, Baseline):
        return _screened(problem, x, own, guesses)
    with np.errstate(over="ignore", divide="ignore"):
        logs = baseline._start(problem.log_times)
    x[:, -own:] = np.stack([logs[name] for name in baseline._own], axis=1)
    return np.clip(x, problem.lower, problem.upper)[:, None]


def _screened(problem: Problem, x: Floats, own: int, guesses: int) -> Floats:
    """The best of many points, for a user's baseline whose parameters could mean anything.

    Each is tried as a pure number, a time, a rate, or a power of one, at the size of the data.
    """
    random = np.random.default_rng(0)  # a fixed design, so that fits can be repeated
    jitter = random.normal(size=(_SCREENED, own)) * np.linspace(0, 2.5, _SCREENED)[:, None]
    powers = random.choice([0, 0, 0, 0, 1, 1, -1, -1, -2, -0.5], (_SCREENED, own))
    plain = [0 * np.eye(own)[:1], np.eye(own), -np.eye(own)]
    powers[: 2 * own + 1] = np.concatenate(plain)[:_SCREENED]
    bounded = np.array([np.isfinite(spec.high - spec.low) for spec in problem.model.specs[-own:]])
    points = np.repeat(x[:, None], _SCREENED, axis=1)
    points[..., -own:] = (
        jitter + np.where(bounded, 0, powers) * problem.log_times.centre[:, None, None]
    )
    sample = np.repeat(np.arange(len(x)), _SCREENED)
    tried = problem.evaluate(sample, points.reshape(len(sample), -1))
    best = np.argsort(tried.value.reshape(len(x), -1), axis=1, kind="stable")
    # The very best tend to share one hill, so later guesses reach further down the ranking.
    best = best[:, np.arange(guesses) + np.arange(guesses) ** 2 // 4]
    return np.take_along_axis(tried.x.reshape(points.shape), best[..., None], axis=1)


class Plans(NamedTuple):
    """A grid of starts. Each row first holds some coordinates while the rest adapt to the data."""

    x: Floats  # NaN where the start comes from the data
    neutral: NDArray[np.bool_]  # which of them stay held, to fit a nested submodel
    submodel: Indices  # one number for each pattern of `neutral`; 0 is the full family


@lru_cache(maxsize=256)
def plans(model: Model, held: tuple[bool, ...]) -> Plans:
    """Every combination of the declared starts and neutral values, or a fixed selection of them."""
    own, options = len(model.layers[-1]._own), []
    for index, spec in enumerate(model.specs):
        from_data = [(np.nan, False)] if index >= len(held) - own or held[index] else []
        declared = [(spec.coordinate(value), False) for value in spec.starts]
        if spec.neutral is not None:
            declared.append((max(spec.coordinate(spec.neutral), spec.walls[0]), True))
        options.append(from_data + ([] if held[index] else declared))
    rows = np.array(list(itertools.product(*options)))
    x, neutral = rows[..., 0], rows[..., 1].astype(bool)
    _, firsts, submodel = np.unique(neutral, axis=0, return_index=True, return_inverse=True)
    # Each submodel keeps its most ordinary start.
    order = np.random.default_rng(0).permutation(len(x))
    kept = np.union1d(firsts, order[:_MOST_PLANS])
    return Plans(x[kept], neutral[kept], submodel.ravel()[kept])
