"""Families that users define by one function."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.base import Distribution
from jaxlife.distributions.levels import HAZARD, ODDS, Level, Time
from jaxlife.distributions.parameters import LOGIT, WIDE, parameter
from jaxlife.numerics.roots import invert

Formula = Callable[..., Any]


def custom(
    *,
    cdf: Formula | None = None,
    sf: Formula | None = None,
    cumulative_hazard: Formula | None = None,
    logpdf: Formula | None = None,
    domains: Mapping[str, tuple[float, float]] | None = None,
    name: str | None = None,
) -> type[Any]:
    """A new family on x > 0, from one `jax.numpy` function of x and the parameters.

    The result is a class that works wherever `jl.Weibull` does. Parameters are read from the
    function's signature, and are positive unless `domains` gives another open interval.
    `cumulative_hazard` keeps the most digits in both tails.

    >>> Chen = custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))
    >>> Chen(shape=0.5).params
    {'shape': 0.5, 'rate': None}
    """
    forms = {_Cdf: cdf, _Sf: sf, _CumulativeHazard: cumulative_hazard, _Logpdf: logpdf}
    given = [(form, formula) for form, formula in forms.items() if formula is not None]
    if len(given) != 1:
        raise TypeError("custom takes exactly one of cdf, sf, cumulative_hazard and logpdf")
    ((form, formula),) = given
    names, domains = _parameter_names(formula), dict(domains or {})
    if unknown := set(domains) - set(names):
        raise ValueError(f"domains names {sorted(unknown)}, but the parameters are {names}")
    namespace = {each: _declared(each, *domains.get(each, (0.0, math.inf))) for each in names}
    namespace |= {"__annotations__": dict.fromkeys(names, Any), "_formula": staticmethod(formula)}
    title = name or getattr(formula, "__name__", "<lambda>").replace("<lambda>", "Custom")
    return _Identified(title, (form,), namespace | {"__doc__": formula.__doc__ or Custom.__doc__})


def _parameter_names(formula: Formula) -> list[str]:
    _, *arguments = inspect.signature(formula).parameters.values() or [None]
    if not arguments or any(
        each is None or each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        for each in arguments
    ):
        raise TypeError("the function must take x, then one named argument for each parameter")
    names = [each.name for each in arguments if each is not None]
    for each in names:
        if each in ("base", "self") or each.startswith("_") or each in _NEEDED:
            raise ValueError(f"{each!r} already has a meaning for a distribution; rename it")
    return names


def _declared(name: str, low: float, high: float) -> Any:
    if not low < high:
        raise ValueError(f"the domain of {name} must have low < high, not ({low}, {high})")
    wall = LOGIT if math.isfinite(high - low) else WIDE
    # Beside a bound other than 0, a float holds a distance of e^-31 at best.
    walls = (
        -LOGIT if 0 < abs(low) < math.inf else -WIDE,
        LOGIT if 0 < abs(high) < math.inf else wall,
    )
    return parameter(low=float(low), high=float(high), walls=walls, spikes=(-1, 1))


_NEEDED = frozenset(dir(Distribution))


class _Identified(type):
    """Two users' classes may share a name, so their reprs say which object each one is."""

    def __repr__(cls) -> str:
        return f"<custom family {cls.__name__} at {id(cls):#x}>"


class Custom(Distribution):
    """A family defined by a user's function."""

    _formula: ClassVar[Formula]
    _rescalable = False
    _far = 80.0

    def _at(self, x: Array) -> Array:
        return self._formula(x, **{name: self.__dict__[name] for name in self._own})

    def _with_slope(self, time: Time) -> tuple[Array, Array]:
        """The user's function, and its derivative in log time."""
        x = jnp.broadcast_arrays(time.x, *self.params.values())[0]
        return jax.jvp(self._at, (x,), (x,))

    def _time(self, level: Level) -> Time:
        def log_odds(*args: Array) -> tuple[Array, Array]:
            law = self._with(**dict(zip(self._own, args[:-1], strict=True)))
            return law._level(Time.from_log(args[-1])).on(ODDS)[1:]

        target = level.on(ODDS).y
        return Time.from_log(invert(log_odds, target, 0 * target, *self.params.values()))


class _CumulativeHazard(Custom):
    def _level(self, time: Time) -> Level:
        h, slope = self._with_slope(time)
        return Level(HAZARD, jnp.log(h), jnp.log(slope) - jnp.log(h))

    def _density(self, time: Time) -> Array:
        h, slope = self._with_slope(time)
        return jnp.log(slope) - h


class _Cdf(Custom):
    _sign: ClassVar[int] = 1

    def _level(self, time: Time) -> Level:
        p = self._at(time.x)
        log_p, log_rest = jnp.log(p), jnp.log1p(-p)
        return Level(ODDS, self._sign * (log_p - log_rest), self._density(time) - log_p - log_rest)

    def _density(self, time: Time) -> Array:
        return jnp.log(self._sign * self._with_slope(time)[1])


class _Sf(_Cdf):
    _sign = -1


class _Logpdf(Custom):
    def _density(self, time: Time) -> Array:
        return self._at(time.x) + time.log
