"""The two kinds of layer that a new family is written as: a baseline, and a generator."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.composition import declared, walk
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.extended import level_anywhere, mapped_if_finite
from jaxlife.distributions.levels import Level, Time
from jaxlife.distributions.registry import FAMILIES, known_name
from jaxlife.distributions.sources import Source, sources

Family = Distribution | type[Distribution] | str  # as users give one


class LogTimes(NamedTuple):
    """Where the logs of the times lie, one entry for each sample."""

    centre: Numeric
    spread: Numeric
    least: Numeric
    greatest: Numeric


class Baseline(Distribution):
    """A law of z = x / scale. Subclasses work with u = log z."""

    def __init_subclass__(cls, **traits: bool) -> None:
        super().__init_subclass__(**traits)
        _adopt_hooks(cls, "standard_level", "standard_time")
        if "_start" in vars(cls):
            on_host = partial(_start_on_host, vars(cls)["_start"], tuple(declared(cls)))
            cls.starting_values = staticmethod(on_host)  # type: ignore[method-assign]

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

    def __init_subclass__(cls, **traits: bool) -> None:
        super().__init_subclass__(**traits)
        _adopt_hooks(cls, "forward", "backward")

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


@sources.register
def _(law: Generator) -> list[Source]:
    """A map of levels reweights each source of its base, by dF / dG."""
    inner = sources(law.base)
    if inner[0].log_weight is None or type(law).level_at is not Generator.level_at:
        return [Source((), law)]

    def log_derivative(time: Time) -> Array:
        level = level_anywhere(law.base, time)._replace(log_slope=0.0)
        return law.forward(level).log_density() - level.log_density()

    return [each.times(log_derivative) for each in inner]


def _adopt_hooks(kind: type, *hooks: str) -> None:
    """A hook may also be spelled with a leading underscore."""
    for hook in hooks:
        if f"_{hook}" in vars(kind):
            setattr(kind, hook, vars(kind)[f"_{hook}"])


def _start_on_host(
    start: Callable[[LogTimes], dict[str, Numeric]], names: tuple[str, ...], times: LogTimes
) -> dict[str, Numeric]:
    """A `_start` is written in NumPy, so a trace must call out to it."""
    if namespace(*times) is np:
        return start(times)

    def rough(given: LogTimes) -> list[Numeric]:
        with np.errstate(all="ignore"):
            found = start(LogTimes(*(np.asarray(each, float) for each in given)))
            return [np.full(given.centre.shape, found[name], np.float32) for name in names]

    # A callback's thread may not have float64, and a start does not need it.
    narrow = LogTimes(*(each.astype(jnp.float32) for each in times))
    found = jax.pure_callback(
        rough, [narrow.centre] * len(names), narrow, vmap_method="broadcast_all"
    )
    return {n: each.astype(times.centre.dtype) for n, each in zip(names, found, strict=True)}


def as_family(family: object) -> Distribution:
    """Accept a family, a distribution, a bare baseline class, or a name from the catalogue."""
    if isinstance(family, Distribution):
        for _, layer in walk(family):
            layer.check_estimable()
        return family
    if isinstance(family, str):
        return FAMILIES[known_name(family)]
    if isinstance(family, type) and issubclass(family, Generator):
        raise TypeError(f"{family.__name__} needs a base, as in {family.__name__}(jl.Weibull())")
    if isinstance(family, type) and issubclass(family, Distribution):
        return as_family(family())
    raise TypeError(f"expected a family such as jl.Weibull() or 'weibull', not {family!r}")
