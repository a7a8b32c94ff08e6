"""Royston and Parmar's spline, in parameters for which it always rises.

Its slope in log time is constant beyond the ends, and between two knots is a quadratic with the
Bernstein coefficients (d, c, e). That is never negative just when d, e ≥ 0 and c ≥ -√(d e). A
continuous curvature sets each c from those before, so each parameter is the amount by which the
next slope exceeds the least that this allows. They reach every spline that rises, and no other.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Numeric, is_traced, namespace
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.baselines.weibull import Weibull
from jaxlife.distributions.core.layer import given_coefficients, nameable, own_values
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Scale, Time
from jaxlife.distributions.core.parameters import WIDE, parameter
from jaxlife.distributions.core.sized import Sized, numbered
from jaxlife.numerics.roots import invert

MOST_KNOTS = 10
_SCALES = {"hazard": HAZARD, "odds": ODDS}


@nameable
class Spline(Baseline, fixed_unit=True, metaclass=Sized):
    """log H, or with `on="odds"` the log odds of failure, is a natural cubic spline in log x.

    `knots` is the number of inner knots, which a fit puts at equally spaced quantiles of the log
    failure times, or a list of their times. `ends` are the outer two, by default the first and
    last failure. All are then held, as `knot0` and so on. `height` is H or the odds at the last,
    and the `slope`s set the spline's slope at each knot in turn, as a Weibull's shape does.
    """

    on: str = "hazard"
    _size: ClassVar[int]
    if TYPE_CHECKING:

        def __init__(self, knots: Any = 2, on: str = "hazard", **fields: Any) -> None: ...

    @staticmethod
    def _size_and_fields(
        knots: int | Sequence[float] | None = None,
        on: str = "hazard",
        *,
        ends: Sequence[float] | None = None,
        **fields: Any,
    ) -> tuple[int, dict[str, Any]]:
        check_choice("on", on, _SCALES)
        if knots is None:
            knots = max(numbered("knot", fields), default=3) - 1
        is_number = isinstance(knots, Integral) and not isinstance(knots, bool)
        inner: Any = [None] * min(knots, MOST_KNOTS + 1) if is_number else knots  # type: ignore[operator, type-var]
        if np.ndim(inner) != 1 or len(inner) > MOST_KNOTS or (is_number and len(inner) != knots):
            raise InputError(
                f"knots must be a number from 0 to {MOST_KNOTS}, or a list of as many times, "
                f"not {knots!r}"
            )
        if ends is not None and np.shape(ends) != (2,):
            raise InputError(f"ends must be the times of the first and the last knot, not {ends!r}")
        first, last = (None, None) if ends is None else ends
        given = {f"knot{place}": x for place, x in enumerate([first, *inner, last])}
        return len(inner), given | fields | {"on": on}

    @staticmethod
    def _fields_of_size(inner: int) -> dict[str, Any]:
        fields = {"height": parameter(walls=(-WIDE, WIDE))}
        fields |= {f"slope{place}": parameter() for place in range(inner + 1)}
        return fields | {
            f"knot{place}": parameter(walls=(-700.0, 700.0)) for place in range(inner + 2)
        }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_estimable()

    def check_estimable(self) -> None:
        given = [each for each in self.knots if each is not None]
        if not all(isinstance(each, float | np.ndarray) or is_traced(each) for each in given):
            raise InputError("a knot is a known time, and cannot have a formula")
        if not (is_traced(given) or all(np.all(a < b) for a, b in itertools.pairwise(given))):
            raise InputError(f"the knots must increase, and lie between the ends, but are {given}")

    @property
    def knots(self) -> list[Any]:
        """The times of all, with the ends. One that a fit is yet to place is None."""
        return [vars(self)[f"knot{place}"] for place in range(self._size + 2)]

    def __repr__(self) -> str:
        first, *inner, last = self.knots
        values = {name: x for name, x in own_values(self).items() if x is not None}
        shown: dict[str, Any] = {"knots": len(inner)} | (
            {} if self.on == "hazard" else {"on": self.on}
        )
        if inner and all(each is not None for each in inner):
            shown["knots"] = [values.pop(f"knot{place + 1}") for place in range(len(inner))]
        if first is not None and last is not None:
            shown["ends"] = [values.pop("knot0"), values.pop(f"knot{len(inner) + 1}")]
        given = ", ".join(f"{name}={x!r}" for name, x in (shown | values).items())
        return f"Spline({given}){given_coefficients(self)}"

    @property
    def _scale(self) -> Scale:
        return _SCALES[self.on]

    def _pieces(self) -> tuple[list[Array], list[Array]]:
        """The knots' logs, and the slope's coefficients, of which neighbours share their ends."""
        logs = [jnp.log(lax.stop_gradient(each)) for each in self.knots]
        widths = [end - start for start, end in itertools.pairwise(logs)]
        first, *others = (vars(self)[f"slope{place}"] for place in range(self._size + 1))
        found = [first, first]
        for place, excess in enumerate(others):
            start, middle = found[-2:]
            least = jnp.where(middle < 0, middle, 0.0) ** 2 / start
            reach = widths[place + 1] / widths[place]
            if place < len(others) - 1:
                end = least + excess
                found += [end, end + reach * (end - middle)]
            else:  # the last piece ends level, so its other two coefficients are equal
                last = jnp.where(middle < 0, least + reach * (least - middle), 0.0) + excess
                found += [(last + reach * middle) / (1 + reach), last]
        return logs, [*found, found[-1]]

    def _spline(self, u: Array) -> tuple[Array, Array]:
        """Its value, and the log of its slope."""
        logs, coefficients = self._pieces()
        fall, slope = _fall_and_slope(u, logs, coefficients)
        return jnp.log(vars(self)["height"]) - fall, jnp.log(slope)

    def level_at(self, time: Time) -> Level:
        return Level(self._scale, *self._spline(time.log))

    def time_at(self, level: Level) -> Time:
        guess = jnp.log(self.knots[0] * self.knots[-1]) / 2
        return Time.from_log(invert(Spline._spline, level.on(self._scale).y, guess, self))

    def starting_values(self, times: LogTimes) -> dict[str, Numeric]:  # type: ignore[override]
        shape, scale = Weibull.starting_values(times).values()
        height = namespace(shape).exp(shape) * (times.greatest - scale) / 2
        return dict.fromkeys(own_values(self), shape) | {"height": height}


def _fall_and_slope(u: Array, logs: list[Array], coefficients: list[Array]) -> tuple[Array, Array]:
    """How far the spline is below its value at the last knot, and its slope. Both are linear."""
    is_early, is_late = u < logs[0], u >= logs[-1]
    falls = [coefficients[0] * jnp.where(is_early, logs[0] - u, 0.0)]
    falls += [coefficients[-1] * jnp.where(is_late, logs[-1] - u, 0.0)]
    slope = jnp.where(is_early, coefficients[0], coefficients[-1])
    for place, (start, end) in enumerate(itertools.pairwise(logs)):
        d, c, e = coefficients[2 * place : 2 * place + 3]
        # The share of this piece that lies ahead.
        s = jnp.where(u < start, 1.0, jnp.where(u < end, (end - u) / (end - start), 0.0))
        areas = s**3 / 3, s**2 * (1 - 2 * s / 3), s * (1 - s + s**2 / 3)
        falls += [
            each * ((end - start) * area) for each, area in zip((d, c, e), areas, strict=True)
        ]
        own = d * s**2 + c * (2 * s * (1 - s)) + e * (1 - s) ** 2
        slope = jnp.where((u >= start) & (u < end), own, slope)
    # Where the hazard touches 0, rounding could take it below.
    return reduce(jnp.add, falls), jnp.where(slope > 0, slope, 0.0)
