"""A hazard that is constant between known breaks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife._errors import InputError
from jaxlife.distributions.base import Baseline, LogTimes
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.layer import Law, known_values, nameable, own_values, unchecked
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Time
from jaxlife.distributions.core.parameters import WIDE, known_time, parameter
from jaxlife.distributions.core.probabilities import log_sf
from jaxlife.distributions.core.sized import Sized, numbered
from jaxlife.distributions.windows import Tails, log_odds_between
from jaxlife.numerics.logspace import log1mexp

MOST_PIECES = 40


@nameable
class PiecewiseExponential(Baseline, fixed_unit=True, metaclass=Sized):
    """The hazard is `rate1` up to the first of the `breaks`, `rate2` up to the second, and so on.

    A failure at a break belongs to the piece that ends there. `rates` gives them all as a list.

    >>> PiecewiseExponential([10.0], rates=[0.1, 0.5]).hazard([10.0, 11.0]).round(12).tolist()
    [0.1, 0.5]
    """

    _size: ClassVar[int]
    if TYPE_CHECKING:

        def __init__(self, breaks: Any = None, rates: Any = None, **fields: Any) -> None: ...

    @staticmethod
    def _size_and_fields(
        breaks: Sequence[float] | None = None, rates: Sequence[Any] | None = None, **fields: Any
    ) -> tuple[int, dict[str, Any]]:
        if breaks is None:
            breaks = [fields[f"break{place}"] for place in sorted(numbered("break", fields))]
        times = np.ravel(breaks)
        if times.dtype.kind not in "iuf" or not 0 < len(times) < MOST_PIECES:
            raise InputError(
                f"PiecewiseExponential needs breaks=[...], with 1 to {MOST_PIECES - 1} times"
            )
        if not (np.diff(times, prepend=0.0, append=np.inf) > 0).all():
            raise InputError(f"breaks must be positive, finite and increasing, not {breaks!r}")
        if rates is not None and np.shape(rates)[:1] != (len(times) + 1,):
            raise InputError(f"rates needs one for each of the {len(times) + 1} pieces")
        fields |= {f"break{place}": float(x) for place, x in enumerate(times, 1)}
        given = {f"rate{place}": x for place, x in enumerate(() if rates is None else rates, 1)}
        return len(times) + 1, given | fields

    @staticmethod
    def _fields_of_size(pieces: int) -> dict[str, Any]:
        rates = {f"rate{place + 1}": parameter(walls=(-WIDE, WIDE)) for place in range(pieces)}
        return rates | {f"break{place}": known_time(math.inf) for place in range(1, pieces)}

    @property
    def breaks(self) -> list[Any]:
        """The times at which the hazard steps."""
        return list(known_values(self).values())

    @property
    def rates(self) -> list[Any]:
        """The hazard in each piece."""
        return list(own_values(self).values())

    def __repr__(self) -> str:
        shown = super().__repr__()
        head, _, tail = shown.partition("break1=")
        return f"{head}breaks={self.breaks!r}{tail[tail.index(')') :]}"

    def _spans(self) -> zip[tuple[Any, Any, Any]]:
        return zip(self.rates, [0.0, *self.breaks], [*self.breaks, math.inf], strict=True)

    def _cumulative_hazard(self, x: Array) -> Array:
        # Unlike a clip, these choices have a whole derivative at a break.
        spent = (
            rate * jnp.where(x > start, jnp.where(x > end, end, x) - start, 0.0)
            for rate, start, end in self._spans()
        )
        return reduce(jnp.add, spent)

    def _log_rate(self, time: Time) -> Array:
        # A time comes by way of its log, so one at a break may have been rounded past it.
        roundings = 2 + jnp.abs(jnp.nan_to_num(time.log, posinf=0.0, neginf=0.0))
        x = time.x * (1 - 4 * jnp.finfo(time.x.dtype).eps * roundings)
        found = jnp.log(self.rates[0]) + jnp.zeros_like(x)
        for rate, start in zip(self.rates[1:], self.breaks, strict=True):
            found = jnp.where(x > start, jnp.log(rate), found)
        return found

    def level_at(self, time: Time) -> Level:
        # At both extremes the time may have left the floats, and H is the rate times it.
        is_far = (time.x < self.breaks[0] / 2) | (
            time.x * jnp.finfo(time.x.dtype).eps > self.breaks[-1]
        )
        at_rate = self._log_rate(time) + time.log
        spent = self._cumulative_hazard(jnp.where(is_far, self.breaks[0], time.x))
        y = jnp.where(is_far, at_rate, jnp.log(spent))
        return Level(HAZARD, y, at_rate - y)

    def log_time_density(self, time: Time) -> Array:
        return self._log_rate(time) + time.log - self._cumulative_hazard(time.x)

    def time_at(self, level: Level) -> Time:
        y = level.on(HAZARD).y
        log = y - jnp.log(self.rates[0])
        for rate, start in zip(self.rates[1:], self.breaks, strict=True):
            before = jnp.log(self._cumulative_hazard(jnp.asarray(start)))
            is_past = y > before
            left = jnp.where(is_past, y, 0.0) + log1mexp(jnp.where(is_past, before - y, -1.0))
            log = jnp.where(is_past, jnp.logaddexp(jnp.log(start), left - jnp.log(rate)), log)
        return Time.from_log(log)

    def starting_values(self, times: LogTimes) -> dict[str, Numeric]:  # type: ignore[override]
        return dict.fromkeys(own_values(self), -times.centre - times.spread / 2)


@log_sf.register
def _(law: PiecewiseExponential, time: Time) -> Array:
    return -law._cumulative_hazard(time.x)


class _Piece(Law, restricts_support=True):
    """The lives that end in one piece. Properties are integrated over each, which has no kink."""

    rate: Any = parameter()
    start: Any = parameter(unit="location", neutral=0.0)
    width: Any = parameter()

    def _tails(self, since: Any) -> Tails:
        return Tails(log1mexp(-self.rate * since), -self.rate * since)

    def level_at(self, time: Time) -> Level:
        since, left = time.x - self.start, self.start + self.width - time.x
        log_odds = self._tails(since).logcdf + self.rate * since - self._tails(left).logcdf
        return Level(
            ODDS, log_odds, jnp.full_like(log_odds, jnp.nan)
        )  # no property needs its slope

    def time_at(self, level: Level) -> Time:
        start = Tails(-jnp.inf, 0.0)
        log_odds = log_odds_between(start, self._tails(self.width), level.on(ODDS).y)
        since = Level(ODDS, log_odds).on(HAZARD).y - jnp.log(self.rate)
        is_first = self.start == 0
        later = jnp.logaddexp(jnp.log(jnp.where(is_first, 1.0, self.start)), since)
        return Time.from_log(jnp.where(is_first, since, later))

    def time_limits(self) -> tuple[Array | float, Array | float]:
        return self.start, self.start + self.width


@components.register
def _(law: PiecewiseExponential) -> list[Component]:
    def piece(rate: Any, start: Any, end: Any) -> Component:
        # A width that no rate leaves a survivor of stands for the last piece's.
        width = end - start if end is not math.inf else 1e30 / rate
        own = unchecked(_Piece, rate=rate, start=start + 0 * rate, width=width + 0 * rate)

        def log_weight(_: Array) -> Array:
            return log1mexp(-rate * width) - law._cumulative_hazard(jnp.asarray(start))

        return Component((), own, log_weight)

    return [piece(*each) for each in law._spans()]
