"""What mixtures and competing risks share: named parts, and quantiles found by a search."""

import keyword
from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from jaxlife._errors import InputError
from jaxlife.distributions.base import as_family
from jaxlife.distributions.baselines.weibull import Weibull
from jaxlife.distributions.core.extended import is_never_reached, level_anywhere
from jaxlife.distributions.core.layer import BASE, Law
from jaxlife.distributions.core.levels import HAZARD, ODDS, Level, Time
from jaxlife.distributions.core.parameters import named_parts
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.roots import invert


class Composite(Distribution):
    """A law made of two or more parts, which the user names."""

    _branches: dict[str, Distribution] = named_parts()

    @property
    def parts(self) -> dict[str, Distribution]:
        """Each part by name, as a distribution or a family of its own."""
        return dict(self._branches)

    def time_at(self, level: Level) -> Time:
        never = is_never_reached(level.on(ODDS).y, self)
        # Most parts are nearly straight on this scale, in both tails.
        target = jnp.where(never, jnp.inf, level.on(HAZARD).y)
        u = invert(_log_cumulative_hazard, target, jnp.zeros_like(target), self)
        return Time(jnp.where(never, jnp.inf, jnp.exp(jnp.where(never, 0.0, u))), u)

    def _part_limits(self) -> tuple[tuple[Array | float, ...], ...]:
        """Where each part's support starts, and where each ends."""
        return tuple(zip(*(part.time_limits() for part in self.parts.values()), strict=True))

    def _arguments(self) -> list[str]:
        return [
            f"{name}={part!r}"
            if name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
            else f"**{{{name!r}: {part!r}}}"
            for name, part in self.parts.items()
        ]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"


def _log_cumulative_hazard(law: Law, u: Array) -> tuple[Array, Array]:
    _, y, log_slope = level_anywhere(law, Time.from_log(u)).on(HAZARD)
    return y, jnp.asarray(log_slope)


def checked_parts(
    kind: str, unnamed: tuple[object, ...], parts: Mapping[str, object]
) -> dict[str, Distribution]:
    """The parts as families. With none at all, they are two Weibull lives."""
    example = f"as in {kind}(early=jl.Weibull(), late=jl.Weibull())"
    if unnamed:
        raise TypeError(f"{kind} takes its parts by name, {example}")
    found = {}
    for name, part in (parts or {"early": Weibull, "late": Weibull}).items():
        if name in ("", BASE) or name != name.strip() or "." in name or "|" in name:
            raise InputError(
                f"{kind}: a part cannot be called {name!r}; a name is not {BASE!r}, "
                "and has no '.', no '|' and no space at either end"
            )
        try:
            found[name] = as_family(part)
        except TypeError as error:
            raise TypeError(f"{kind}, part {name!r}: {error}") from None
    if len(found) < 2:
        raise InputError(f"{kind} needs at least two parts, {example}")
    return found
