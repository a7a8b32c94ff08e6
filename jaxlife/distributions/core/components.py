"""A density as a sum of simpler densities, each times a weight that may vary with time.

Between the parts of a mixture, or at a cure fraction, the quantile function all but jumps, and no
quadrature of it settles. Properties are integrated over each component's own quantiles instead.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple

from jax import Array

from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import ODDS, Level, Time


class Component(NamedTuple):
    """The density of `law`, times a weight that is a function of that law's own log odds."""

    parts: tuple[str, ...]  # the names of the parts that it lies in, outermost first
    law: Law
    log_weight: Callable[[Array], Array] | None = None  # None if `law` is the whole

    def times(self, log_factor: Callable[[Time], Array]) -> Component:
        """With its weight multiplied by a function of time."""

        def log_weight(w: Array) -> Array:
            factor = log_factor(self.law.time_at(Level(ODDS, w)))
            return factor if self.log_weight is None else factor + self.log_weight(w)

        return self._replace(log_weight=log_weight)

    def within(self, part: str) -> Component:
        return self._replace(parts=(part, *self.parts))


@singledispatch
def components(law: Law) -> list[Component]:
    """Terms that add up to the law's density. Nothing is computed until a weight is called."""
    return [Component((), law)]
