"""Several independent causes of failure, of which the first ends the life."""

from collections.abc import Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array

from jaxlife._arrays import Numeric
from jaxlife.distributions.base import Family
from jaxlife.distributions.composites.composite import Composite, checked_parts
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.extended import converted, level_anywhere
from jaxlife.distributions.core.layer import nameable
from jaxlife.distributions.core.levels import HAZARD, Level, Time
from jaxlife.distributions.core.probabilities import log_between, log_sf
from jaxlife.numerics.logsums import log_proportions, log_sum


@nameable
class Competing(Composite):
    """S = Π (1 - G): every unit has all the named parts, and the first to fail ends its life.

    `Competing()` has Weibull parts `early` and `late`.

    >>> life = Competing(wear=jl.Exponential(10.0), shock=jl.Exponential(30.0))
    >>> float(life.mean().round(9)), float(life.incidence("wear", float("inf")).round(9))
    (7.5, 0.75)
    """

    def __init__(self, /, *unnamed: object, **parts: Family) -> None:
        vars(self)["_branches"] = checked_parts("Competing", unnamed, parts)

    def level_at(self, time: Time) -> Level:
        return _in_series([level_anywhere(part, time) for part in self.parts.values()])

    def log_time_density(self, time: Time) -> Array:
        levels = [level_anywhere(part, time, closed=True) for part in self.parts.values()]
        return log_cause_hazard(self, time) + reduce(jnp.add, (each.logsf() for each in levels))

    def time_limits(self) -> tuple[Array | float, Array | float]:
        starts, ends = self._part_limits()
        return reduce(jnp.minimum, starts), reduce(jnp.minimum, ends)

    def final_level(self) -> Level | None:
        finals = [final for part in self.parts.values() if (final := part.final_level())]
        return Level(HAZARD, _in_series(finals).y) if len(finals) == len(self.parts) else None


def _in_series(levels: list[Level]) -> Level:
    """Cumulative hazards add."""
    hazards = [converted(level, HAZARD) for level in levels]
    logs = [each.y for each in hazards]
    slopes = zip(hazards, log_proportions(logs), strict=True)
    return Level(HAZARD, log_sum(logs), log_sum([x.log_slope + share for x, share in slopes]))


def log_cause_hazard(law: Competing, time: Time, causes: Sequence[Numeric] | None = None) -> Array:
    """The log rate, in log time, of failing at this time by one of a set of causes.

    `causes` has a mask for each part, in order, which broadcasts against the time. None means any.
    """
    levels = [level_anywhere(part, time, closed=True) for part in law.parts.values()]
    hazards = [converted(level, HAZARD) for level in levels]
    rates = [jnp.where(jnp.isinf(each.y), -jnp.inf, each.log_hazard()) for each in hazards]
    if causes is not None:
        rates = [jnp.where(mask, x, -jnp.inf) for mask, x in zip(causes, rates, strict=True)]
    return log_sum(rates)


@log_sf.register
def _(law: Competing, time: Time) -> Array:
    return reduce(jnp.add, (level_anywhere(part, time).logsf() for part in law.parts.values()))


@log_between.register
def _(law: Competing, start: Time, end: Time, log_length: Numeric) -> Array:
    # Sum over the first part in the list that fails within the span. No term is negative.
    parts = list(law.parts.values())
    at_start, at_end = ([log_sf(part, time) for part in parts] for time in (start, end))
    return log_sum(
        [
            log_between(part, start, end, log_length) + sum(at_end[:i] + at_start[i + 1 :])
            for i, part in enumerate(parts)
        ]
    )


@components.register
def _(law: Competing) -> list[Component]:
    def of_part(name: str) -> list[Component]:
        def others_survive(time: Time) -> Array:
            others = (part for other, part in law.parts.items() if other != name)
            return reduce(jnp.add, (level_anywhere(part, time).logsf() for part in others))

        return [each.times(others_survive).within(name) for each in components(law.parts[name])]

    return [each for name in law.parts for each in of_part(name)]
