"""The two kinds of layer that a new family is written as: a baseline, and a generator."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.distributions.catalogue import entry
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.extended import level_anywhere, mapped_if_finite
from jaxlife.distributions.core.levels import Level, Time
from jaxlife.distributions.core.tree import walk
from jaxlife.distributions.distribution import Distribution

Family = Distribution | type[Distribution] | str  # as users give one


class LogTimes(NamedTuple):
    """Where the logs of the times lie, one entry for each sample."""

    centre: Numeric
    spread: Numeric
    least: Numeric
    greatest: Numeric


class Baseline(Distribution):
    """A law of z = x / scale. Subclasses work with u = log z."""

    def standard_level(self, u: Array) -> Level:
        """The cdf at u, on the scale where it is simplest."""
        raise NotImplementedError

    def standard_time(self, level: Level) -> Array:
        """The inverse of `standard_level`."""
        raise NotImplementedError

    @staticmethod
    def starting_values(times: LogTimes) -> dict[str, Numeric]:
        """A rough value of each parameter's coordinate, usually its log, in `jax.numpy`."""
        raise NotImplementedError

    def _standardised(self, time: Time) -> Array:
        return time.log - jnp.log(vars(self)["scale"])

    def level_at(self, time: Time) -> Level:
        return self.standard_level(self._standardised(time))

    def time_at(self, level: Level) -> Time:
        return Time.from_log(self.standard_time(level) + jnp.log(vars(self)["scale"]))


class Generator(Distribution):
    """Makes a new law from a base. Most map the base's level and leave time alone."""

    base: Distribution

    def __post_init__(self) -> None:
        vars(self)["base"] = as_family(self.base)
        super().__post_init__()

    def forward(self, level: Level) -> Level:
        """The new law's level, from the base's at the same time."""
        raise NotImplementedError

    def backward(self, level: Level) -> Level:
        """The inverse of `forward`."""
        raise NotImplementedError

    def rough_backward(self, level: Level) -> Level:
        """A smooth stand-in for `backward` near the median. Override it where that is costly."""
        return self.backward(level)

    def level_at(self, time: Time) -> Level:
        return self.forward(self.base.level_at(time))

    def time_at(self, level: Level) -> Time:
        return self.base.time_at(self.backward(level))

    def time_limits(self) -> tuple[Array | float, Array | float]:
        return self.base.time_limits()

    def final_level(self) -> Level | None:
        final = self.base.final_level()
        return None if final is None else mapped_if_finite(self.forward, final)

    @property
    def parts(self) -> dict[str, Distribution]:
        """The parts of the mixture or competing risks that this is built on, if any."""
        return getattr(self.base, "parts", {})


@components.register
def _(law: Generator) -> list[Component]:
    """A map of levels reweights each component of its base, by dF / dG."""
    inner = components(law.base)
    if inner[0].log_weight is None or type(law).level_at is not Generator.level_at:
        return [Component((), law)]

    def log_derivative(time: Time) -> Array:
        level = level_anywhere(law.base, time)._replace(log_slope=0.0)
        return law.forward(level).log_density() - level.log_density()

    return [each.times(log_derivative) for each in inner]


def as_family(family: object) -> Distribution:
    """Accept a family, a distribution, a bare baseline class, or a name from the catalogue."""
    if isinstance(family, Distribution):
        for _, layer in walk(family):
            layer.check_estimable()
        return family
    if isinstance(family, str):
        return entry(family)
    if isinstance(family, type) and issubclass(family, Generator):
        raise TypeError(f"{family.__name__} needs a base, as in {family.__name__}(jl.Weibull())")
    if isinstance(family, type) and issubclass(family, Distribution):
        return as_family(family())
    raise TypeError(f"expected a family such as jl.Weibull() or 'weibull', not {family!r}")
