"""Expectations over the units that fail: component by component, and perhaps on one side of a time.

A plain distribution is its own single component. Units that never fail are left out here, and each
property says what they add.
"""

import dataclasses
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, namespace
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.extended import density_anywhere, level_anywhere
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.levels import ODDS, Time
from jaxlife.distributions.core.probabilities import final_log_odds
from jaxlife.distributions.core.tree import traits
from jaxlife.distributions.properties.expectation import (
    call,
    like,
    log_pdf_at,
    log_quantile,
    mean_of,
    tails_at,
)
from jaxlife.numerics.quadrature import Integral, log_shares

BEFORE, AFTER = -1, 1
# One part may cut another off sharply, so a fixed rule needs this many times its usual nodes.
_FINER = 8
_FARTHEST_ODDS = 1e15  # beyond every node, and finite

# From a value at the nodes to (log_size, factor), as `quadrature.Integrand` has them.
Integrand = Callable[[Any], tuple[Any, Any]]


def final_tails(dist: Law) -> tuple[Numeric, Numeric]:
    """The logs of the share that fails, and of the share that never does."""
    array = like(dist)
    if not traits(dist).may_never_fail:
        return log_shares(namespace(array).full_like(array, np.inf))
    return log_shares(call(final_log_odds, dist, 0.0))


def never_failing(dist: Law) -> Numeric:
    """The share of units that never fails, without the axis for nodes."""
    return namespace(like(dist)).exp(final_tails(dist)[1][..., 0])


@dataclasses.dataclass(frozen=True)
class Strand:
    """The failures from one component, perhaps on one side of t, by their own log odds w."""

    whole: Law
    index: int
    component: Component
    side: int = BEFORE
    t: Numeric | None = None

    @property
    def is_whole(self) -> bool:
        return self.component.log_weight is None

    @cached_property
    def _window(self) -> tuple[Numeric, Numeric, Numeric]:
        """The component's log mass before these failures, among them, and after them."""
        law, (failing, never) = self.component.law, final_tails(self.component.law)
        xp = namespace(never)
        nothing = xp.full_like(never, -np.inf)
        if self.t is None:
            return nothing, failing, never
        logcdf, logsf = tails_at(law, self.t)
        if self.side == BEFORE:
            return nothing, xp.minimum(logcdf, failing), xp.maximum(logsf, never)
        left = ~(logsf <= never)
        log_failing = xp.log1p(-xp.exp(xp.where(left, never - xp.where(left, logsf, 0.0), -np.inf)))
        return logcdf, xp.where(left, logsf + log_failing, -np.inf), never

    @property
    def log_mass(self) -> Numeric:
        return self._window[1]

    def source_odds(self, w: Numeric) -> Numeric:
        if self.t is None and not traits(self.component.law).may_never_fail:
            return w
        before, mass, after = self._window
        xp = namespace(mass)
        # An empty window is integrated as the whole line, and then counts for nothing.
        empty = mass == -np.inf
        before, after = (xp.where(empty, -np.inf, each) for each in (before, after))
        mass, (below, above) = xp.where(empty, 0.0, mass), log_shares(w)
        return xp.logaddexp(before, mass + below) - xp.logaddexp(after, mass + above)

    def log_time(self, w: Numeric) -> Numeric:
        return log_quantile(self.component.law, self.source_odds(w))

    def log_pdf(self, w: Numeric) -> Numeric:
        """Of the whole distribution, as is `log_odds`."""
        if self.is_whole:
            return log_pdf_at(self.whole, self.source_odds(w))
        return call(_log_pdf, self.whole, self.log_time(w))

    def log_odds(self, w: Numeric) -> Numeric:
        if self.is_whole:
            return self.source_odds(w)
        return call(_log_odds, self.whole, self.log_time(w))

    def mean(
        self,
        function: Callable[["Strand", Any, Any], tuple[Any, Any]],
        of: Callable[["Strand", Any], Any],
    ) -> Integral:
        """The mean over these failures of the function, times the component's weight."""

        def weighted(values: Numeric, w: Numeric) -> tuple[Numeric, Numeric]:
            log_size, factor = function(self, values, w)
            if self.is_whole:
                return log_size, factor
            xp, odds = namespace(values), self.source_odds(w)
            log_weight = call(_log_weight, self.whole, odds, static=(self.index,))
            # Where another part has long since ended the life, the function may have overflowed.
            counts = log_weight > -_FARTHEST_ODDS
            return xp.where(counts, log_size + log_weight, -np.inf), xp.where(counts, factor, 0.0)

        fineness = 1 if self.is_whole else _FINER
        return mean_of(self.component.law, weighted, lambda _, w: of(self, w), fineness)


def _log_pdf(dist: Law, u: Array) -> Array:
    return density_anywhere(dist, Time.from_log(u)) - u


def _log_odds(dist: Law, u: Array) -> Array:
    log_odds = level_anywhere(dist, Time.from_log(u)).on(ODDS).y
    return jnp.clip(log_odds, -_FARTHEST_ODDS, _FARTHEST_ODDS)


def _log_weight(index: int, dist: Any, w: Array) -> Array:
    def weight(law: Law, at: Array) -> Array:
        return jnp.zeros_like(at) + components(law)[index].log_weight(at)  # type: ignore[misc]

    if traits(dist).tabulated:
        return weight(dist, w)
    # Where a weight has vanished, its derivatives may have overflowed, so it is held constant.
    fixed = jax.lax.stop_gradient((dist, w))
    counts = weight(*fixed) > -_FARTHEST_ODDS
    return weight(*jax.tree.map(lambda a, b: jnp.where(counts, a, b), (dist, w), fixed))


def strands(dist: Law, side: int = BEFORE, t: Numeric | None = None) -> list[Strand]:
    return [
        Strand(dist, index, component, side, t) for index, component in enumerate(components(dist))
    ]


def total(
    among: list[Strand],
    function: Callable[[Strand, Any, Any], tuple[Any, Any]],
    of: Callable[[Strand, Any], Any] = Strand.log_time,
    given: Numeric | float = 0.0,
) -> Integral:
    """The integral over these failures of `function(strand, of(strand, w), w)`.

    It is divided by a probability whose log is `given`, and which may be too small for a float.
    """

    def share(strand: Strand) -> Integral:
        mean, log_mass = strand.mean(function, of), strand.log_mass
        xp, empty = namespace(log_mass), log_mass == -np.inf
        log_unit = mean.log_unit + xp.where(empty, 0.0, log_mass - given)[..., 0]
        return Integral(xp.where(empty[..., 0], 0.0, mean.total), log_unit)

    return reduce(_added, map(share, among))


def of_value(function: Integrand) -> Callable[[Strand, Any, Any], tuple[Any, Any]]:
    """For `total`, from a function that needs neither the strand nor its nodes."""
    return lambda strand, value, w: function(value)


def _added(a: Integral, b: Integral) -> Integral:
    xp = namespace(a.total)
    first, second = (xp.where(x.total == 0, -np.inf, x.log_unit) for x in (a, b))
    log_unit = xp.where(first > second, a.log_unit, b.log_unit)
    parts = (x.value(xp.where(x.total == 0, x.log_unit, log_unit)) for x in (a, b))
    return Integral(sum(parts), log_unit)
