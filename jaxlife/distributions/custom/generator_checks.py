"""What a generator's formula shows at a few trial values: it is right in both tails, or refused."""

import itertools
import math
from typing import Any, NoReturn

import jax
import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife._errors import InputError
from jaxlife.distributions.core.layer import declared
from jaxlife.distributions.custom.generators import CustomGenerator
from jaxlife.distributions.generators.proportional import (
    Exponentiated,
    ProportionalHazards,
    ProportionalOdds,
)
from jaxlife.runtime.settings import float64

# Sizes of the base's log odds. A formula that cancels beyond one of the first few may stop there.
_SIZES = np.array([0.0, 0.5, 1, 2, 4, 6, 7, 8, 11, 12, 17, 18, 24, 30, 36, 45, 100, 300, 700])
_ODDS, _STEP = np.r_[-_SIZES[:0:-1], _SIZES], 1e-2
_REACHES = (18.0, 12.0, 8.0)
_STRAIGHT = 1e-4  # the most that the slope may still change, in one unit of log odds
_OVERFLOWED = 1e100
_AWAY = ((0.4, 0.7), (-0.5, 0.3), (0.6, -0.4))  # of the first and the last coordinate


def checked(kind: type[CustomGenerator]) -> dict[str, Any]:
    """The members that its class needs, from one that has none of them yet."""
    specs, trial = declared(kind), _Trial(kind)
    found: dict[str, Any] = {}
    neutral = {name: spec.neutral for name, spec in specs.items() if spec.neutral is not None}
    points = [_point(kind, np.linspace(*ends, len(specs))) for ends in _AWAY]
    if specs and len(neutral) == len(specs):
        found["_is_singular"] = not np.isfinite(trial(neutral)[0][np.abs(_ODDS) < 3]).all()
        if found["_is_singular"]:
            trial = _Trial(type(kind.__name__, (kind,), found))
        # A nudge, since at the values themselves a singular formula is taken on trust.
        nudged = {n: x - 1e-9 if x == specs[n].high else x + 1e-9 for n, x in neutral.items()}
        if not _agree(trial(nudged)[0], _ODDS):
            _refuse(
                kind, neutral, "does not give its base's distribution, so these are not neutral"
            )
        found["_twins"] = _twins(trial, neutral, points[0])
    reaches = np.array([_reaches(kind, trial, each) for each in points]).min(0)
    return found | {"_reach": (-float(reaches[0]), float(reaches[1]))}


class _Trial:
    def __init__(self, kind: type[CustomGenerator]) -> None:
        # JAX may keep an executable for as long as its function, and the class lives for ever.
        self._compiled, self._names = jax.jit(lambda *x: kind.log_odds(*x)), list(declared(kind))

    def __call__(self, values: dict[str, float]) -> tuple[Floats, Floats, Floats]:
        """At `_ODDS`: the new log odds, their slope, and that slope by differences."""
        w = _ODDS + _STEP * np.array([[0.0], [-1.0], [1.0]])
        with float64():
            found = self._compiled(w, *(np.full(w.shape, values[name]) for name in self._names))
        y, slope = map(np.asarray, found)
        with np.errstate(all="ignore"):
            # Simpson's rule, solved for its middle term.
            return y[0], slope[0], (3 * (y[2] - y[1]) / _STEP - slope[1] - slope[2]) / 4


def _point(kind: type, away: Floats) -> dict[str, float]:
    """Near the neutral values, where the formula is surest to be a distribution."""
    found = {}
    for (name, spec), distance in zip(declared(kind).items(), away, strict=True):
        centre = spec.domain.coordinate(spec.starts[0])
        found[name] = float(spec.domain.value(centre + distance))
    return found


def _agree(found: Floats, expected: Floats) -> bool:
    central = np.abs(_ODDS) < 5
    return bool(np.allclose(found[central], expected[central], 1e-5, 1e-5))


def _twins(trial: _Trial, neutral: dict[str, float], point: dict[str, float]) -> dict[str, type]:
    log_cdf, log_sf, found = -np.logaddexp(0, -_ODDS), -np.logaddexp(0, _ODDS), {}
    for name, value in point.items():
        with np.errstate(all="ignore"):
            forms = {
                Exponentiated: value * log_cdf - np.log(-np.expm1(value * log_cdf)),
                ProportionalHazards: np.log(-np.expm1(value * log_sf)) - value * log_sf,
                ProportionalOdds: _ODDS + np.log(value),
            }
        own = trial(neutral | {name: value})[0]
        if twin := next((kind for kind, form in forms.items() if _agree(own, form)), None):
            found[name] = twin
    return found  # type: ignore[return-value]


def _reaches(kind: type, trial: _Trial, values: dict[str, float]) -> list[float]:
    """How far into each tail the formula keeps its digits."""
    y, slope, differenced = trial(values)
    if not (np.isfinite(y) & (slope > 0))[np.abs(_ODDS) < 3].all():
        _refuse(kind, values, "is not a probability that rises with its base's; check its domains")
    with np.errstate(all="ignore"):
        is_sound = (slope > 0) & (np.abs(differenced / slope - 1) < 1e-5)
    middle, found = len(_SIZES) - 1, []
    for side, name in ((-1, "lower"), (1, "upper")):
        heights, slopes, sound = side * y[middle::side], slope[middle::side], is_sound[middle::side]
        # Odds that grow exponentially are too steep to difference, and then overflow.
        is_steep: Flags = np.logical_or.accumulate(
            heights > np.minimum(_SIZES**2 + 30, _OVERFLOWED)
        )
        is_steep &= np.isfinite(heights[np.argmax(is_steep)]) & (heights > 0)
        if (sound | is_steep).all() and (is_steep[-1] or heights[-1] > heights[-2] + 1e-3):
            found.append(math.inf)
            continue
        straight = (
            end
            for end, at in zip(_REACHES, np.searchsorted(_SIZES, _REACHES), strict=True)
            if sound[: at + 1].all() and abs(slopes[at] / slopes[at - 1] - 1) < _STRAIGHT
        )
        if (end := next(itertools.chain(straight, [None]))) is None:
            cause = f"does not reach 0 and 1, or loses its digits in the {name} tail"
            _refuse(kind, values, f"{cause}; check it, or write it in another form")
        found.append(end)
    return found


def _refuse(kind: type, values: dict[str, float], cause: str) -> NoReturn:
    at = ", ".join(f"{name}={value:.3g}" for name, value in values.items())
    raise InputError(f"{f'at {at}, ' * bool(at)}the formula of {kind.__name__} {cause}")
