"""One step of a trust-region Newton method in a box, for every lane at once.

The step sees only numbers, so it is compiled once for each number of coordinates, whatever the
objective. NaN is a rejected step.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.engine.linear import UNROLLED, Dense, Unrolled, Vector, dot, symmetric, total
from jaxlife.engine.state import Ending, State, by_tiles
from jaxlife.numerics.vectorised import stored
from jaxlife.runtime.devices import as_one_kernel

# A little damping always, so that a coordinate stops moving once its effect is lost in rounding.
_LEAST_DAMPING = 1e-10
_BISECTIONS = 10
_CALM_STEPS = 3


class _Precision(NamedTuple):
    noise: float  # of a value, relative to its size
    # Stationary: within a tiny share of a standard error, by a step that is short as well.
    last_gain: float
    last_step: float


_PRECISIONS = {"float64": _Precision(1e-13, 1e-12, 1e-6), "float32": _Precision(2e-5, 1e-6, 2e-4)}


def fused(step: Callable[..., Array], table: Array) -> Callable[..., Array]:
    """An unrolled step is many short loops, which run best as one kernel."""
    return as_one_kernel(step) if len(State.unpack(table).x) <= UNROLLED else step


def advance(tile: int, table: Array, evaluation: Array) -> Array:
    """`iterate`, a tile at a time."""
    return by_tiles(iterate, tile, table, evaluation)


def iterate(table: Array, evaluation: Array) -> Array:
    """Judge each trial point by its value, gradient and Hessian, and propose the next."""
    old = State.unpack(table)
    size = len(old.x)
    at_trial = old._replace(
        x=old.trial,
        value=evaluation[0],
        gradient=evaluation[1 : size + 1],
        hessian=evaluation[size + 1 :],
    )
    state, gain = _judge(old, at_trial)
    return _propose(state, _choose(state.correcting, at_trial, state), gain).pack()


def _choose(condition: Array, first: State, second: State) -> State:
    """`second`, with the point and its derivatives from `first` where the condition holds."""
    pick = {
        name: jnp.where(condition, getattr(first, name), getattr(second, name))
        for name in ("x", "value", "gradient", "hessian")
    }
    return second._replace(**pick)


def _length(vector: Array) -> Array:
    return jnp.sqrt(dot(vector, vector))


def _judge(old: State, trial: State) -> tuple[State, Array]:
    """Accept or reject the trial point, and resize the trust region."""
    free = old.lower < old.upper
    hessian = symmetric(trial.hessian, len(free)).restricted(free)
    slope = total(jnp.where(free, trial.gradient, 0.0))
    finite = stored(jnp.isfinite(trial.value + slope + hessian.magnitude()))
    gain = old.value - trial.value
    noise = _PRECISIONS[gain.dtype.name].noise * (1 + jnp.abs(trial.value))
    running = old.ending == Ending.RUNNING
    accepted = stored(running & finite & (gain > -noise))
    length = _length(trial.x - old.x)
    # In a curved valley a good step lands on the hillside. One more step returns to the floor.
    correcting = stored(finite & ~accepted & (old.correcting == 0) & (old.promised > noise))
    poor = ~accepted | (gain + noise < 0.1 * old.promised)
    good = gain + noise > 0.7 * old.promised
    longest = 3 + 0.3 * _length(jnp.where(free, old.x, 0.0))
    radius = jnp.where(good, jnp.clip(2 * length, old.radius, longest), old.radius)
    radius = jnp.where(poor & ~correcting, jnp.minimum(length, old.radius) / 3, radius)
    gain_rate = old.gain_rate * jnp.exp(-length) + jnp.clip(gain, 0, 5 * length)
    state = _choose(accepted, trial, old)._replace(
        radius=jnp.minimum(radius, longest),
        correcting=correcting,
        gain_rate=jnp.where(accepted, gain_rate, old.gain_rate),
        steps_left=jnp.where(running, old.steps_left - 1, old.steps_left),
    )
    return state, jnp.where(accepted, gain, 0.0)


def _propose(state: State, origin: State, gain: Array) -> State:
    """Step from `origin`, which is the best point or the rejected one to be corrected."""
    x, lower, upper = origin.x, state.lower, state.upper
    on_wall = (x <= lower) | (x >= upper)
    pressed = (lower == upper) | jnp.where(x <= lower, origin.gradient >= 0, origin.gradient <= 0)
    # A coordinate leaves its wall only once the others have settled.
    waiting = on_wall & ~pressed & (gain > state.tolerance)
    free = stored(~(on_wall & pressed) & ~waiting)
    gradient = jnp.where(free, origin.gradient, 0.0)
    hessian = symmetric(origin.hessian, len(x)).restricted(free)
    radius = jnp.where(state.correcting, _length(x - state.x) / 4, state.radius)
    running = (state.ending == Ending.RUNNING) & (state.value < jnp.inf)
    step, undamped = _damped_step(gradient, hessian, radius, running)

    # Stop at the first wall, keeping the direction: a valley is lost by clipping one coordinate.
    wall = jnp.where(step > 0, upper, lower)
    room = jnp.where(on_wall | (step == 0), jnp.inf, (wall - x) / step)
    share = jnp.minimum(room.min(0), 1.0)
    trial = jnp.clip(jnp.where(room <= share, wall, x + share * step), lower, upper)
    step = jnp.where(free, trial - x, 0.0)
    promised = stored(-total(gradient * step) - hessian.quadratic(step) / 2)

    fresh = ~state.correcting
    calm = jnp.where(promised < state.tolerance, state.calm + 1, 0.0)
    stationary = running & fresh & undamped & (share == 1) & ~waiting.any(0)
    _, last_gain, last_step = _PRECISIONS[x.dtype.name]
    stationary = stored(stationary & (jnp.abs(promised) < last_gain) & (_length(step) < last_step))
    ending = jnp.where(state.steps_left <= 0, Ending.EXHAUSTED, Ending.RUNNING)
    idle = jnp.where(state.radius > 1e-4, Ending.FLAT, Ending.STALLED)
    ending = jnp.where(fresh & (calm > _CALM_STEPS), idle, ending)
    ending = jnp.where(stationary, Ending.STATIONARY, ending)
    ending = jnp.where(state.value < jnp.inf, ending, Ending.UNDEFINED)
    return state._replace(
        x=jnp.where(stationary, trial, state.x),
        trial=trial,
        promised=jnp.where(fresh, promised, state.promised),
        calm=jnp.where(fresh, calm, state.calm),
        ending=jnp.where(state.ending == Ending.RUNNING, ending, state.ending),
    )


class _Attempt(NamedTuple):
    """At a damping, between one that is too little and one that is enough."""

    turn: Array
    too_little: Array
    enough: Array
    step: Vector
    undamped: Array


def _damped_step(
    gradient: Array, hessian: Unrolled | Dense, radius: Array, running: Array
) -> tuple[Array, Array]:
    """Solve (H + λI) step = -g for the least λ that is positive definite and fits the radius.

    The first attempt is Newton's own step. If any lane needs more, log λ is found by bisection, and
    the last attempt is at the least λ that was enough.
    """

    def attempt(last: _Attempt) -> _Attempt:
        turn, low, high, _, undamped = last
        middle = jnp.where(turn > _BISECTIONS, high, jnp.sqrt(low * high))
        damping = jnp.where(undamped, _LEAST_DAMPING, middle)
        factors = hessian.factors(damping)
        step = factors.solve(-gradient)
        fits = stored(factors.positive_definite & (dot(step, step) <= radius**2))
        low, high = jnp.where(fits, low, damping), jnp.where(fits, damping, high)
        return _Attempt(turn + 1, low, high, step, undamped & fits)

    def is_needed(last: _Attempt) -> Array:
        is_damped = (running & ~last.undamped).any()
        return (last.turn == 0) | (is_damped & (last.turn <= _BISECTIONS + 1))

    least = jnp.full_like(radius, _LEAST_DAMPING)
    enough = _length(gradient) / radius + 2 * hessian.magnitude() + 2 * least
    blank = list(gradient) if isinstance(hessian, Unrolled) else gradient
    first = _Attempt(jnp.int32(0), least, enough, blank, jnp.ones_like(running))
    last = jax.lax.while_loop(is_needed, attempt, first)
    return jnp.asarray(last.step), last.undamped
