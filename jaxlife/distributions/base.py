"""The public class of distributions, and its two kinds of layer."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp

from jaxlife.distributions.levels import Level, Time
from jaxlife.distributions.properties.methods import Properties


class Distribution(Properties):
    """A lifetime distribution, or a family of them.

    A parameter left out is estimated by `jl.fit`; a parameter given is held fixed. With all of
    them given, this is a distribution: an immutable JAX pytree whose leaves are its parameters.
    """


class LogTimes(NamedTuple):
    """Where the logs of the times lie, one entry for each sample."""

    centre: Any
    spread: Any
    least: Any
    greatest: Any


class Baseline(Distribution):
    """A law of z = x / scale. Subclasses work with u = log z."""

    # Whether every likelihood without truncation has at most one local maximum. That holds when
    # log time has a location, a scale and a log-concave density.
    _single_peak: ClassVar[bool] = False

    def _standard_level(self, u: Any) -> Level:
        raise NotImplementedError

    def _standard_time(self, level: Level) -> Any:
        raise NotImplementedError

    @staticmethod
    def _start(times: LogTimes) -> dict[str, Any]:
        """The log of a rough value for each parameter."""
        raise NotImplementedError

    def _standardised(self, time: Time) -> Any:
        return time.log - jnp.log(self.scale)  # type: ignore[attr-defined]

    def _level(self, time: Time) -> Level:
        return self._standard_level(self._standardised(time))

    def _time(self, level: Level) -> Time:
        return Time.from_log(self._standard_time(level) + jnp.log(self.scale))  # type: ignore[attr-defined]


class Generator(Distribution):
    """Makes a new law from a base. Most map the base's level and leave time alone."""

    base: Distribution

    def __post_init__(self) -> None:
        self.__dict__["base"] = as_family(self.base)
        super().__post_init__()

    def _forward(self, level: Level) -> Level:
        raise NotImplementedError

    def _backward(self, level: Level) -> Level:
        raise NotImplementedError

    def _level(self, time: Time) -> Level:
        return self._forward(self.base._level(time))

    def _time(self, level: Level) -> Time:
        return self.base._time(self._backward(level))

    def _support(self) -> tuple[Any, Any]:
        return self.base._support()


def as_family(family: Any) -> Distribution:
    """Accept a family, a distribution, a bare baseline class, or a name from the catalogue."""
    if isinstance(family, Distribution):
        return family
    if isinstance(family, str):
        from jaxlife.distributions import catalogue  # which is built from these classes

        return catalogue.family(family)
    if isinstance(family, type) and issubclass(family, Generator):
        raise TypeError(f"{family.__name__} needs a base, as in {family.__name__}(jl.Weibull())")
    if isinstance(family, type) and issubclass(family, Distribution):
        return family()
    raise TypeError(f"expected a family such as jl.Weibull() or 'weibull', not {family!r}")
