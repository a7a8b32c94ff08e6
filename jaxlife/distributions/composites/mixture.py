"""Several populations, in unknown or given shares."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Numeric, is_traced
from jaxlife._errors import InputError
from jaxlife.distributions.base import Family, Generator
from jaxlife.distributions.composites.composite import Composite, checked_parts
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.extended import converted, density_anywhere, level_anywhere
from jaxlife.distributions.core.layer import branches, given_coefficients, nameable
from jaxlife.distributions.core.levels import ODDS, Level, Time
from jaxlife.distributions.core.parameters import LOGIT, parameter
from jaxlife.distributions.core.predictor import Predictor
from jaxlife.distributions.core.probabilities import log_between, log_sf
from jaxlife.distributions.core.tree import slots
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.logspace import log_sigmoids
from jaxlife.numerics.logsums import log_proportions, log_sum

_SUM_TOLERANCE = 1e-9  # for weights that are all given


class Weighted(Generator):
    """Holds a part's weight, so that it is named and stored with the part's other parameters."""

    weight: Any = parameter(high=1.0, walls=(-LOGIT, LOGIT), in_simplex=True)

    def forward(self, level: Level) -> Level:
        return level

    def backward(self, level: Level) -> Level:
        return level


@nameable
class Mixture(Composite):
    """F = Σ weight · G: each unit comes from one of the named parts, and has that part's life.

    The weights are the parameters `early.weight` and so on. The last part's is what the others
    leave. `weights` holds some of them by part. `Mixture()` has Weibull parts `early` and `late`.

    >>> life = Mixture(weak=jl.Exponential(2.0), main=jl.Exponential(10.0), weights={"weak": 0.25})
    >>> life.params, float(life.mean().round(9))
    ({'weak.weight': 0.25, 'weak.scale': 2.0, 'main.scale': 10.0}, 8.0)
    """

    def __init__(
        self, /, *unnamed: object, weights: Mapping[str, Any] | None = None, **parts: Family
    ) -> None:
        *others, (last, final) = (named := checked_parts("Mixture", unnamed, parts)).items()
        given = _checked_weights(weights, list(named))
        vars(self)["_branches"] = {name: Weighted(part) for name, part in others} | {last: final}
        # `replace` checks each weight, and their sum.
        held = {
            name: given.get(at.path[0])
            for name, at in slots(self).items()
            if len(at.path) == 1 and at.spec.in_simplex
        }
        vars(self).update(vars(self.replace(**held)))

    @property
    def parts(self) -> dict[str, Distribution]:
        """Each part by name, as a distribution or a family of its own."""
        return {n: x.base if isinstance(x, Weighted) else x for n, x in self._branches.items()}

    @property
    def weights(self) -> dict[str, Any]:
        """Each part's share, the last included. One that is left to be estimated is None."""
        given = _given_weights(self)
        known = not any(each is None or isinstance(each, Predictor) for each in given)
        rest = 1 - sum(given) if known else None
        return dict(zip(self._branches, [*given, rest], strict=True))

    def level_at(self, time: Time) -> Level:
        odds = [converted(level_anywhere(part, time), ODDS) for part in self.parts.values()]
        return self._mixed(odds)

    def _mixed(self, odds: list[Level]) -> Level:
        log_cdfs, log_sfs = zip(*(log_sigmoids(each.y) for each in odds), strict=True)
        failed, surviving = log_weighted(self, log_cdfs), log_weighted(self, log_sfs)
        # f / FS, from each part's share of F and of S, so that no huge logs are subtracted.
        shares = zip(log_proportions(failed), log_proportions(surviving), strict=True)
        slopes = [
            each.log_slope + of_cdf + of_sf - log_weight
            for each, (of_cdf, of_sf), log_weight in zip(
                odds, shares, _log_weights(self), strict=True
            )
        ]
        return Level(ODDS, log_sum(failed) - log_sum(surviving), log_sum(slopes))

    def log_time_density(self, time: Time) -> Array:
        return log_sum(log_weighted(self, (density_anywhere(x, time) for x in self.parts.values())))

    def time_limits(self) -> tuple[Array | float, Array | float]:
        starts, ends = self._part_limits()
        return reduce(jnp.minimum, starts), reduce(jnp.maximum, ends)

    def final_level(self) -> Level | None:
        finals = [part.final_level() for part in self.parts.values()]
        if not any(finals):
            return None
        certain = Level(ODDS, jnp.full_like(_log_weights(self)[0], jnp.inf))
        mixed = self._mixed([converted(each or certain, ODDS) for each in finals])
        return Level(ODDS, mixed.y)

    def __repr__(self) -> str:
        weighted = ((n, x) for n, x in self._branches.items() if isinstance(x, Weighted))
        return super().__repr__() + "".join(given_coefficients(x, f"{n}.") for n, x in weighted)

    def _arguments(self) -> list[str]:
        given = zip(self._branches, _given_weights(self), strict=False)
        held = {name: weight for name, weight in given if weight is not None}
        return super()._arguments() + [f"weights={held!r}"] * bool(held)


class MixtureWithoutModes(Mixture):
    """As in a fit that was saved in format 2, whose likelihood leaves the sample's modes out."""

    __init__ = Mixture.__init__  # or the subclass would get a dataclass's


MixtureWithoutModes.__name__ = Mixture.__name__  # in print and in files, it is still that family


def _checked_weights(weights: object, names: list[str]) -> Mapping[str, Any]:
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise TypeError(
            f"Mixture: weights must be a dict by part, such as {{{names[0]!r}: 0.3}}, "
            f"not {weights!r}"
        )
    if unknown := [name for name in weights if name not in names]:
        raise InputError(f"Mixture: weights names {unknown}, but the parts are {names}")
    if weights.get(names[-1]) is not None and not is_traced(list(weights.values())):
        total = sum(np.asarray(weights.get(name), float) for name in names)
        if not np.all(np.abs(total - 1) < _SUM_TOLERANCE):
            raise InputError(
                f"Mixture: {names[-1]!r} is the last part, whose weight is what the others leave; "
                "omit it, or give every weight so that they sum to 1"
            )
    return weights


def _given_weights(mixture: Mixture) -> list[Any]:
    return [each.weight for each in branches(mixture).values() if isinstance(each, Weighted)]


def _log_weights(mixture: Mixture) -> list[Array]:
    given = _given_weights(mixture)
    return [*map(jnp.log, given), jnp.log1p(-reduce(jnp.add, given))]


def log_weighted(mixture: Mixture, logs: Iterable[Array]) -> list[Array]:
    """A log for each part, plus the log of its weight."""
    return [weight + each for weight, each in zip(_log_weights(mixture), logs, strict=True)]


@log_sf.register
def _(law: Mixture, time: Time) -> Array:
    # Half the work of a level, and a likelihood does not need the relative digits of a log near 0.
    return log_sum(log_weighted(law, (level_anywhere(x, time).logsf() for x in law.parts.values())))


@log_between.register
def _(law: Mixture, start: Time, end: Time, log_length: Numeric) -> Array:
    # Between the parts, differences of the whole cdf have no digits left.
    spans = (log_between(part, start, end, log_length) for part in law.parts.values())
    return log_sum(log_weighted(law, spans))


@components.register
def _(law: Mixture) -> list[Component]:
    def of_part(index: int, name: str) -> list[Component]:
        inner = components(law.parts[name])
        return [each.times(lambda _: _log_weights(law)[index]).within(name) for each in inner]

    return [each for index, name in enumerate(law.parts) for each in of_part(index, name)]
