"""The chance that a failure had one of the causes that its mode allows."""

from functools import singledispatch

import jax.numpy as jnp
from jax import Array, lax
from jax.nn import log_sigmoid, logsumexp

from jaxlife._arrays import Numeric
from jaxlife.data.modes import may_be
from jaxlife.distributions.base import Generator
from jaxlife.distributions.composites.competing import Competing, log_cause_hazard
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.composites.mixture import Mixture, MixtureWithoutModes, log_weighted
from jaxlife.distributions.core.extended import density_anywhere
from jaxlife.distributions.core.layer import Law, own_traits
from jaxlife.distributions.core.levels import Time
from jaxlife.distributions.core.pointwise import log_probability, log_tails, time_at_log_odds
from jaxlife.distributions.core.probabilities import inner_time, log_density
from jaxlife.distributions.generators.cure import Cure
from jaxlife.distributions.generators.shifted import Shifted, since_loc
from jaxlife.numerics.logsums import log_sum
from jaxlife.numerics.quadrature import logistic_rule

# Within an interval, in the log odds of having failed by then.
_LOG_ODDS, _LOG_WEIGHTS = logistic_rule(64, 36.0)


def causes_of(law: Law) -> tuple[str, ...]:
    """The parts that a mode may name: those of a composite that only generators stand above."""
    while isinstance(law, Generator) and not own_traits(law).tabulated:
        law = law.base
    has_causes = isinstance(law, Composite) and not isinstance(law, MixtureWithoutModes)
    return tuple(law.parts) if has_causes else ()  # type: ignore[attr-defined]


@singledispatch
def log_share(law: Law, time: Time, mode: Numeric) -> Array:
    """For a failure at this time. A generator reweights all the causes alike."""
    return log_share(law.base, time, mode)  # type: ignore[attr-defined]


@log_share.register
def _(law: Shifted, time: Time, mode: Numeric) -> Array:
    return log_share(law.base, since_loc(law, time), mode)


@log_share.register
def _(law: Competing, time: Time, mode: Numeric) -> Array:
    allowed = [may_be(mode, cause) for cause in range(len(law.parts))]
    return log_cause_hazard(law, time, allowed) - log_cause_hazard(law, time)


@log_share.register
def _(law: Mixture, time: Time, mode: Numeric) -> Array:
    return _log_share_of_parts(law, [density_anywhere(x, time) for x in law.parts.values()], mode)


def _log_share_of_parts(law: Mixture, log_chances: list[Array], mode: Numeric) -> Array:
    terms = log_weighted(law, log_chances)
    allowed = [jnp.where(may_be(mode, part), x, -jnp.inf) for part, x in enumerate(terms)]
    return log_sum(allowed) - log_sum(terms)


@singledispatch
def log_share_between(law: Law, lower: Array, upper: Array, mode: Numeric) -> Array:
    """For a failure in (lower, upper], which is finite: the mean of its share at each time.

    The nodes are quantiles, found with the law held still. Its derivatives act on their weights.
    """
    still, start, end = lax.stop_gradient((law, lower, upper))
    mass = log_probability(still, start, end)
    log_odds, log_weights = (
        jnp.asarray(x, mass.dtype).reshape(-1, *[1] * mass.ndim) for x in (_LOG_ODDS, _LOG_WEIGHTS)
    )
    before = jnp.logaddexp(log_tails(still, start)[0], mass + log_sigmoid(log_odds))
    after = jnp.logaddexp(log_tails(still, end)[1], mass + log_sigmoid(-log_odds))
    place = (time_at_log_odds(still, before - after) - start) / (end - start)
    place = jnp.clip(jnp.nan_to_num(place, nan=0.5), jnp.finfo(mass.dtype).tiny ** 0.5, 1.0)
    time = Time.of(lower + place * (upper - lower))
    density = log_density(law, time) - time.log
    possible = jnp.isfinite(held := lax.stop_gradient(density))
    weights = jnp.where(possible, log_weights + density - held, -jnp.inf)
    shares = jnp.where(possible, weights + log_share(law, time, mode), -jnp.inf)
    shares = jnp.where(shares == -jnp.inf, -jnp.inf, shares)  # which has no derivative
    return logsumexp(shares, axis=0) - logsumexp(weights, axis=0)


@log_share_between.register
def _(law: Mixture, lower: Array, upper: Array, mode: Numeric) -> Array:
    spans = [log_probability(part, lower, upper) for part in law.parts.values()]
    return _log_share_of_parts(law, spans, mode)


@log_share_between.register
def _(law: Cure, lower: Array, upper: Array, mode: Numeric) -> Array:
    return log_share_between(law.base, lower, upper, mode)


def log_share_of_row(any_untimed: bool, law: Law, lower: Array, upper: Array, mode: Array) -> Array:
    """For a row of any kind. It is 0 for a survivor, and for a failure of any cause."""
    timed, known = lower == upper, (mode != 0) & (upper < jnp.inf)
    share = log_share(law, Time.of(jnp.where(timed, lower, inner_time(law))), mode * timed)
    if any_untimed:
        untimed, inside = known & ~timed, lax.stop_gradient(inner_time(law))
        ends = jnp.where(untimed, lower, inside), jnp.where(untimed, upper, 2 * inside)
        share = jnp.where(timed, share, log_share_between(law, *ends, mode * untimed))
    return jnp.where(known, share, 0.0)
