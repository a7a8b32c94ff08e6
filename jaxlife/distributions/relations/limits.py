"""Known limits of a composition at the edges of its parameter space."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jaxlife.data.regressors import INTERCEPT
from jaxlife.distributions.base import Generator
from jaxlife.distributions.baselines.gamma import Exponential, Gamma
from jaxlife.distributions.baselines.generalized_gamma import GeneralizedGamma
from jaxlife.distributions.baselines.gompertz import Gompertz
from jaxlife.distributions.baselines.loglogistic import LogLogistic
from jaxlife.distributions.baselines.nadarajah_haghighi import NadarajahHaghighi
from jaxlife.distributions.baselines.piecewise import PiecewiseExponential
from jaxlife.distributions.baselines.spline import Spline
from jaxlife.distributions.baselines.weibull import Frechet, Weibull
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.core.layer import Law, Path, declared, own_values
from jaxlife.distributions.core.regression import grouping, without_effect
from jaxlife.distributions.core.tree import (
    family_of,
    filled,
    parameters,
    params_of,
    predictors,
    rebuilt,
    signature,
    slots,
    walk,
)
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.generators.beta import Beta
from jaxlife.distributions.generators.compounds import GeometricMin
from jaxlife.distributions.generators.proportional import Exponentiated, ProportionalHazards


class Limit(NamedTuple):
    """What a family tends to as some of its parameters run to their lower or upper ends."""

    of: Distribution
    sides: dict[str, int]
    name: str
    family: Distribution | None = None  # the limit, if the library can fit it
    beyond: str = ""  # advice on a family that goes on through it


LIMITS = (
    Limit(
        NadarajahHaghighi(), {"shape": 1, "scale": 1}, "Gompertz with shape 1", Gompertz(shape=1.0)
    ),
    Limit(
        ProportionalHazards(NadarajahHaghighi()),
        {"hazard_ratio": 1, "shape": -1},
        "the Lomax law",
        ProportionalHazards(LogLogistic(shape=1.0)),
    ),
    Limit(Exponentiated(Weibull()), {"power": 1, "scale": -1}, "the Fréchet law", Frechet()),
    Limit(
        Exponentiated(Weibull()),
        {"power": -1, "shape": 1},
        "a power law, F = (x / scale)^(power × shape), that ends at the largest time",
    ),
    Limit(Beta(Exponential()), {"b": 1}, "the gamma law", Gamma()),
    Limit(Beta(Weibull()), {"b": 1}, "the generalized gamma law", GeneralizedGamma()),
    Limit(
        ProportionalHazards(LogLogistic()),
        {"hazard_ratio": 1, "scale": 1},
        "the Weibull law",
        Weibull(),
    ),
    Limit(GeometricMin(Weibull()), {"theta": 1, "scale": 1}, "the log-logistic law", LogLogistic()),
    Limit(
        Gompertz(),
        {"shape": 1, "scale": 1},
        "the exponential law",
        Exponential(),
        " A Gompertz hazard cannot fall; for one that can, fit SignedGompertz() (signed_gompertz).",
    ),
)


_AT_ZERO = {
    PiecewiseExponential.__name__: "A piece has no failures; leave out one of its breaks.",
    Spline.__name__: "The hazard touches 0, below which it may not go; try fewer knots.",
}
_OWN = f":{INTERCEPT}"
_SEPARATED = (
    "The covariates pick out rows that bound a parameter on one side only, as when a level has no "
    "failures. Merge that level with another, use a smooth term, or take profile limits."
)


def describe_limit(family: Distribution, sides: Mapping[str, int]) -> str:
    """What the family tends to, if that is known, when its parameters run off this way."""
    places = slots(family)
    if (effect := grouping(family)) and sides[effect.spread] < 0:
        simpler = rebuilt(without_effect(family), _without_idle_ratio)
        return f"The levels of {effect.column} do not differ: fit {_spelled(simpler)} instead."
    if any(
        side
        and places[name].column is not None
        and not (name.endswith(_OWN) or places[name].spec.is_spread)
        for name, side in sides.items()
    ):
        return _SEPARATED
    own = {name.removesuffix(_OWN): side for name, side in sides.items()}
    directions = filled(family, {name: own.get(name, 0) for name in parameters(family)})
    vanishing = {path for path, layer in walk(directions) if _vanishes(layer)}
    kept, directions = (
        rebuilt(tree, lambda path, layer: layer.base if path in vanishing else layer)
        for tree in (family, directions)
    )
    for limit in LIMITS:
        for path, part in walk(directions):
            if (
                signature(part) == signature(limit.of)
                and limit.sides.items() <= params_of(part).items()
            ):
                return _advice(kept, path, limit) + limit.beyond
    if vanishing:
        return f"It tends to its base family: fit {_spelled(kept)} instead."
    for _, part in walk(directions):
        if (advice := _AT_ZERO.get(type(part).__name__)) and -1 in params_of(part).values():
            return advice
    return "Try a simpler family, or hold a parameter."


def describe_needless(family: Distribution, part: Sequence[str]) -> str:
    """What to fit, when the fit is as good without the part at this path."""

    def without(path: Path, layer: Law) -> Law:
        if path != tuple(part[:-1]) or not isinstance(layer, Composite):
            return layer
        rest = {name: each for name, each in layer.parts.items() if name != part[-1]}
        return type(layer)(**rest) if len(rest) > 1 else next(iter(rest.values()))  # type: ignore[arg-type]

    simpler = _spelled(rebuilt(family, without))
    return f"It fits as well without its part {part[-1]!r}: fit {simpler} instead."


def _without_idle_ratio(_: Path, layer: Any) -> Law:
    values = own_values(layer)
    is_idle = any(spec.is_ratio and values[name] == 1.0 for name, spec in declared(layer).items())
    return layer.base if is_idle else layer


def _vanishes(directions: Law) -> bool:
    """A generator drops out as its parameter falls to a neutral value of 0."""
    falling = (name for name, side in own_values(directions).items() if side < 0)
    specs = declared(directions)
    return isinstance(directions, Generator) and any(specs[name].neutral == 0 for name in falling)


def _advice(family: Distribution, path: Path, limit: Limit) -> str:
    subject = f"Its {name_of(limit.of)} part" if path else "It"
    if limit.family is None:
        return f"{subject} tends to {limit.name}; try another family, or use this limit as it is."
    if predictors(dict(walk(family))[path]):
        return f"{subject} tends to {limit.name}: fit that instead."
    simpler = rebuilt(family, lambda at, layer: limit.family if at == path else layer)
    return f"{subject} tends to {limit.name}: fit {_spelled(simpler)} instead."


def _spelled(family: Distribution) -> str:
    name = name_of(family)
    return (
        f"{family!r} ({name})" if family == family_of(family) and "(" not in name else repr(family)
    )
