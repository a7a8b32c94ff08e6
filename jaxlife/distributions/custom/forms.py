"""The four forms of a custom family: how each gets both tails, and quantiles, from one function."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Numeric
from jaxlife._errors import InputError
from jaxlife.distributions.core.extended import is_never_reached
from jaxlife.distributions.core.layer import declared, edited, own_values
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Time
from jaxlife.distributions.core.tabulated import Tabulated, look_up, table_of, with_table
from jaxlife.distributions.core.tree import walk
from jaxlife.distributions.custom.recorded import ByFormula
from jaxlife.distributions.custom.screening import NotADensity, moving_jumps
from jaxlife.distributions.custom.support import Support
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics import panels
from jaxlife.numerics.rewriting import Rules, rewritten
from jaxlife.numerics.roots import invert
from jaxlife.numerics.saturation import STEADY
from jaxlife.numerics.scaling import SCALED
from jaxlife.numerics.special.incomplete import TAILS, TAILS_WITH_DENSITIES

_FOR_VALUES = SCALED | TAILS
_FOR_SLOPES = SCALED | STEADY | TAILS_WITH_DENSITIES
_RUNGS = 48  # times at which a formula is read, to see where it levels off
_ROUNDING = 64  # a smaller share of survivors, in rounding errors, is none
_OTHER_TIMES = 6  # of a sample's, at which its digits are checked besides the extremes


class Custom(Distribution, ByFormula, fixed_unit=True, users_formula=True):
    """A family defined by a user's function.

    The forms work with the support stretched over all positive times, in their private methods.
    """

    _support: ClassVar[Support] = Support()
    _was_fitted: ClassVar[bool] = False
    _takes_a_side: ClassVar[bool] = True

    def level_at(self, time: Time) -> Level:
        stretched, log_slope = self._support.stretched(time)
        level = self._level(stretched)
        return level._replace(log_slope=level.log_slope + log_slope)

    def log_time_density(self, time: Time) -> Array:
        stretched, log_slope = self._support.stretched(time)
        return self._log_density(stretched) + log_slope

    def time_at(self, level: Level) -> Time:
        never = is_never_reached(level.on(ODDS).y, self)
        time = self._time(level._replace(y=jnp.where(never, jnp.inf, level.y)))
        return self._support.restored(time)

    def time_limits(self) -> tuple[Array | float, Array | float]:
        return self._support.low, self._support.high

    def check_estimable(self) -> None:
        free = [name for name, value in own_values(self).items() if value is None]
        if self._was_fitted or not (free and self._formula.has_cases):
            return
        family: type = type(self)
        if moving := [name for name in moving_jumps(family) if name in free]:
            raise InputError(
                f"{type(self).__name__}: {', '.join(moving)} moves an end of the support where "
                "the density jumps, so no search can estimate it; hold it at a value, or use "
                "jl.Pareto or jl.Shifted, which place such a start at the first failure"
            )

    def _level(self, time: Time) -> Level:
        raise NotImplementedError

    def _log_density(self, time: Time) -> Array:
        raise NotImplementedError

    def _at(self, x: Array, rules: Rules = _FOR_VALUES) -> Array:
        time = self._support.restored(Time.of(x))
        return rewritten(self._formula, rules)(time.x, *own_values(self).values())

    def _with_slope(self, x: Array) -> tuple[Array, Array]:
        """The formula's value, and its derivative in log time."""
        x = self._full(x)
        beside = self._beside_step(x, lambda law, at: law._derivative(at) != 0)
        return self._at(x), self._derivative(beside)

    def _derivative(self, x: Array) -> Array:
        return jax.jvp(lambda at: self._at(at, _FOR_SLOPES), (x,), (x,))[1]

    def _beside_step(self, x: Array, can_fail: Callable[["Custom", Array], Array]) -> Array:
        """Just before x or, where no unit can fail then, just after it.

        A hazard that steps at x thus has one value there, however x was rounded on its way.
        """
        if not (self._takes_a_side and self._formula.has_cases):
            return x
        fixed, still = lax.stop_gradient((self, x))
        roundings = 2 + jnp.abs(jnp.nan_to_num(jnp.log(still), posinf=0.0, neginf=0.0))
        nudge = 4 * jnp.finfo(x.dtype).eps * roundings
        return x * jnp.where(can_fail(fixed, still * (1 - nudge)), 1 - nudge, 1 + nudge)

    def _has_lost_digits(self, time: Time) -> Array:
        """Where the formula's values do not change as its derivative says that they do."""
        x = self._full(self._support.stretched(time)[0].x)
        value, slope, eps = self._at(x), self._derivative(x), float(jnp.finfo(x.dtype).eps)
        size = jnp.maximum(1.0, jnp.abs(value))
        step = eps ** (3 / 8) / jnp.maximum(1.0, jnp.abs(slope) / size)
        behind, ahead = value - self._at(x * (1 - step)), self._at(x * (1 + step)) - value
        expected = slope * step
        slack = jnp.abs(expected) / 10 + size * eps ** (2 / 3)
        low, high = jnp.minimum(behind, ahead), jnp.maximum(behind, ahead)
        return (expected < low - slack) | (expected > high + slack)

    def _full(self, x: Array) -> Array:
        return jnp.broadcast_arrays(x, *self.params.values())[0]

    def _resolves(self, time: Time) -> Array | bool:
        """Whether the level at this time keeps most of its digits."""
        return True

    def _time(self, level: Level) -> Time:
        """A quantile that the formula cannot reach is 0 or inf. A rough one has no log."""
        target = self._full(level.on(ODDS).y)
        fixed, goal = lax.stop_gradient((self, target))
        # A jit at module level would keep a trace of every family for ever.
        log_odds = jax.jit(lambda law, u: _log_odds(law, u))
        root = invert(log_odds, goal, jnp.zeros_like(goal), fixed)
        reached, log_slope = log_odds(fixed, root)
        # Where a formula overflows, the search ends on the jump.
        found = jnp.abs(reached - goal) < 1 + 1e-4 * jnp.abs(goal)
        sharp = found & fixed._resolves(Time.from_log(root))

        # Second derivatives of a formula overflow long before its values, so they stop early.
        room = float(jnp.finfo(goal.dtype).maxexp) * 0.3
        smooth = found & (jnp.abs(root) < room / 2) & (jnp.abs(goal) < room)
        smooth &= jnp.isfinite(log_slope)
        values = {n: jnp.where(smooth, self.__dict__[n], fixed.__dict__[n]) for n in declared(self)}
        law, run = edited(self, **values), jnp.exp(-jnp.where(smooth, log_slope, 0.0))
        u = jnp.where(smooth, root, 0.0)
        for _ in range(3):  # each step leaves the value, and makes one more derivative right
            residual = jnp.where(smooth, log_odds(law, u)[0] - target, 0.0)
            u -= (residual - lax.stop_gradient(residual)) * run

        beyond = jnp.where(jnp.isnan(root), jnp.nan, jnp.where(goal > 0, jnp.inf, -jnp.inf))
        rest = jnp.where(found, root, beyond)
        log = jnp.where(smooth, u, rest)
        x = jnp.where(smooth, jnp.exp(u), jnp.exp(rest))
        return Time(x, jnp.where(found & ~sharp, jnp.nan, log))


def _log_odds(law: Custom, u: Array) -> tuple[Array, Array]:
    _, log_odds, log_slope = law._level(Time.from_log(u)).on(ODDS)
    # Far out a formula gives inf / inf. A search starts at u = 0, so the sign of u says which end.
    overflow = jnp.where(u == 0, jnp.nan, jnp.where(u > 0, jnp.inf, -jnp.inf))
    return jnp.where(jnp.isnan(log_odds), overflow, log_odds), jnp.asarray(log_slope)


def has_lost_digits(family: Distribution, log_time: Numeric) -> Array:
    """Whether a user's formula in this family is mostly rounding error at some of these times.

    In G^a with a = 1e17, G rounds to 1 while its derivative does not. That is no density, and a
    search would climb it as if it were likelihood.
    """
    # Digits go first at the extremes, or else at most times alike.
    some = jnp.hstack([log_time.min(), log_time.max(), log_time[:_OTHER_TIMES]])
    lost = jnp.asarray(False)
    for _, layer in walk(lax.stop_gradient(family)):
        if isinstance(layer, Custom):
            by_row = any(map(jnp.ndim, own_values(layer).values()))
            times = log_time if by_row else some
            lost |= layer._has_lost_digits(Time.from_log(times)).any()
    return lost


def already_fitted(layer: Custom) -> Custom:
    """A saved fit opens with the verdict that it had, even if its family would now be refused."""
    return edited(layer, _was_fitted=True)


def takes_a_side(layer: Custom) -> bool:
    return layer._takes_a_side


@lru_cache(maxsize=64)
def taking_no_side(kind: type) -> type:
    """As in a fit that was saved in format 2, whose density at a step is JAX's derivative there."""
    return type(kind)(kind.__name__, (kind,), {"_takes_a_side": False, "__doc__": kind.__doc__})


class _FromProbability(Custom, may_never_fail=True):
    """A formula for a probability may level off, and leave a share that never fails."""

    def _survival(self, x: Array) -> Array:
        raise NotImplementedError

    def final_level(self) -> Level | None:
        if self._support.high < math.inf:
            return None
        fixed = lax.stop_gradient(self)
        like = self._full(jnp.zeros((), jnp.result_type(float, *self.params.values())))
        limits = jnp.finfo(like.dtype)
        rungs = np.exp(np.r_[np.geomspace(1, 0.99 * math.log(limits.max), _RUNGS), np.inf])
        ladder = jnp.asarray(rungs, like.dtype)
        # Far out a formula may overflow, so take its least value, if it stays there or ends there.
        heights = fixed._survival(ladder.reshape(-1, *(1,) * like.ndim))
        least = jnp.nanmin(heights, 0)
        level = heights <= least * (1 + _ROUNDING * limits.eps)
        stays = level[:-1].sum(0) > 1
        endless = (stays | level[-1]) & (least > _ROUNDING * limits.eps) & (least < 1)

        smooth = endless & stays
        values = {n: jnp.where(smooth, x, vars(fixed)[n]) for n, x in own_values(self).items()}
        again = edited(self, **values)._survival(ladder[level.argmax(0)])
        share = jnp.where(smooth, again, jnp.where(endless, least, 0.5))
        return Level(ODDS, jnp.where(endless, jnp.log1p(-share) - jnp.log(share), jnp.inf))


class FromCumulativeHazard(_FromProbability):
    def _survival(self, x: Array) -> Array:
        return jnp.exp(-self._at(x))

    def _level(self, time: Time) -> Level:
        h, slope = self._with_slope(time.x)
        return Level(HAZARD, jnp.log(h), jnp.log(slope) - jnp.log(h))

    def _log_density(self, time: Time) -> Array:
        h, slope = self._with_slope(time.x)
        return jnp.log(slope) - h


class FromCdf(_FromProbability):
    """Where the probability rounds toward 0 or 1, its digits come back from its derivative."""

    _sign: ClassVar[int] = 1

    def _survival(self, x: Array) -> Array:
        return 1 - self._at(x) if self._sign > 0 else self._at(x)

    def _slope(self, x: Array) -> Array:
        """The density of log time."""
        return self._sign * self._with_slope(x)[1]

    def _log_density(self, time: Time) -> Array:
        slope = self._slope(time.x)
        return jnp.log(jnp.where(slope < 0, 0.0, slope))

    def _smaller_tail(self, time: Time) -> tuple[Array, Array, Array]:
        """Its probability; 1 if it is the upper tail and -1 if not; and whether it has digits."""
        u, p = self._full(time.log), self._full(self._at(time.x))
        eps = float(jnp.finfo(p.dtype).eps)
        tail = jnp.where(p > 0.5, 1 - p, p)
        side = jnp.where(p > 0.5, self._sign, -self._sign).astype(p.dtype)
        # A difference from 1 is a whole number of rounding errors.
        grains = lax.stop_gradient(tail) * (2 / eps)
        rounded = (tail < eps**0.38) & (grains == jnp.round(grains))

        fixed = lax.stop_gradient(self)
        nodes, weights = panels.tail_rule(
            lambda v: fixed._log_density(Time.from_log(v)), u, side, rounded
        )
        slopes = self._slope(jnp.exp(nodes))
        integral = (weights * jnp.where(slopes > 0, slopes, 0.0)).sum(0)
        # The derivative may be rounding error too, and then it stops falling.
        falls = (slopes[-2] > 0) & (slopes[-2] < 1e-11 * slopes[0])
        restored = rounded & falls & (jnp.abs(integral - tail) < 64 * eps)
        tail = jnp.where(restored, integral, jnp.where(rounded & (tail < 0), 0.0, tail))
        return tail, side, restored | ~rounded

    def _resolves(self, time: Time) -> Array:
        return self._smaller_tail(time)[2]

    def _level(self, time: Time) -> Level:
        tail, side, _ = self._smaller_tail(time)
        log_tail, log_rest = jnp.log(tail), jnp.log1p(-tail)
        return Level(
            ODDS, side * (log_rest - log_tail), self._log_density(time) - log_tail - log_rest
        )


class FromSf(FromCdf):
    _sign = -1


class FromLogpdf(Custom, Tabulated, costly_tails=True, tabulated=True):
    """Both tails are integrals of the density, over panels chosen for each set of parameters."""

    def _log_density(self, time: Time) -> Array:
        x = self._beside_step(self._full(time.x), lambda law, at: law._at(at) > -jnp.inf)
        return self._at(x) + self._support.log_jacobian(time)

    def _density_at(self, u: Array) -> Array:
        return self._log_density(Time.from_log(u))

    def tabulate(self) -> panels.Panels:
        dtype = jnp.result_type(float, *self.params.values())
        return panels.panels(self._density_at, lax.stop_gradient(self)._density_at, dtype)

    def check_table(self, table: panels.Panels) -> None:
        if not _is_one(mass := table.below[-1] + table.above[-1]):
            values = ", ".join(f"{name}={value:g}" for name, value in self.params.items())
            raise NotADensity(
                f"the logpdf of {type(self).__name__} integrates to {mass:.7g} over "
                f"{self._support}, not 1, at {values}; check its normalising constant, its "
                "domains and its support"
            )

    def _time(self, level: Level) -> Time:
        return Custom._time(with_table(self, table_of(self)), level)

    def _level(self, time: Time) -> Level:
        (edges, below, above), u = table_of(self), self._full(time.log)
        fixed, mass = lax.stop_gradient(self), below[..., -1] + above[..., -1]
        index = jnp.clip((edges <= u[..., None]).sum(-1) - 1, 0, edges.shape[-1] - 2)
        start, end = look_up(edges, index), look_up(edges, index + 1)
        before, after = look_up(below, index), look_up(above, index + 1)
        # Integrate the lighter side, which ends at an edge of this panel or, far out, at infinity.
        upper = after < before
        side, rest = jnp.where(upper, 1.0, -1.0).astype(u.dtype), jnp.where(upper, after, before)
        near = panels.legendre_rule(jnp.where(upper, u, start), jnp.where(upper, end, u))
        eps = float(jnp.finfo(u.dtype).eps)
        height = lax.stop_gradient(fixed._density_at(u))
        far = ((rest < eps**0.6) & (height < 0.6 * jnp.log(eps))) | (u < start) | (u > end)
        outward = panels.tail_rule(fixed._density_at, u, side, far)
        spare = [(0, len(near[0]) - len(outward[0]))] + [(0, 0)] * u.ndim
        nodes = jnp.where(far, jnp.pad(outward[0], spare, "edge"), near[0])
        weights = jnp.where(far, jnp.pad(outward[1], spare), near[1])

        # Relative to the density at u, so that a tail below the least float keeps its log.
        unit = jnp.where(far & jnp.isfinite(height), height, 0.0)
        ratios = jnp.exp(panels.defined(self._density_at(nodes) - unit))
        total = (weights * ratios).sum(0) + jnp.where(far, 0.0, rest)
        total = jnp.where(far & ~(ratios[-1] + ratios[-6] > 0), 0.0, total)
        log_tail = jnp.log(total / mass) + unit
        log_rest = jnp.log1p(-jnp.minimum(jnp.exp(log_tail), 1.0))
        log_slope = (self._log_density(time) - unit) - jnp.log(total) - log_rest
        return Level(
            ODDS, jnp.where(_is_one(mass), side * (log_rest - log_tail), jnp.nan), log_slope
        )


def _is_one(mass: Array) -> Array:
    return abs(mass - 1) < (1e-6 if mass.dtype == jnp.float64 else 1e-3)
