"""What a regression's coefficients say, as ratios."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxlife.data.regressors import INTERCEPT
from jaxlife.distributions.composites.competing import Competing
from jaxlife.distributions.composites.mixture import Mixture, Weighted
from jaxlife.distributions.core.layer import BASE, Law, declared, own_traits
from jaxlife.distributions.core.tree import Slot, parameters, predictors, walk
from jaxlife.distributions.generators.cure import Cure
from jaxlife.distributions.generators.proportional import ProportionalHazards, ProportionalOdds
from jaxlife.distributions.generators.shifted import Shifted
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.intervals.parameters import Intervals

_SUBSETS = (Cure, Mixture, Weighted, Competing)  # layers that leave the life inside them as it is


class Ratio(NamedTuple):
    """The exponential of a coefficient. `kind` is time, hazard or odds."""

    kind: str
    of: str
    estimate: float
    low: float
    high: float


def slopes(fit: Fitted) -> list[str]:
    """The estimated coefficients, apart from the intercepts."""
    return [name for name, _, _ in _slopes(fit)]


def _slopes(fit: Fitted) -> Iterator[tuple[str, str, str]]:
    """The name of each estimated coefficient of a covariate, its parameter, and its label."""
    for parameter, predictor in predictors(fit.family).items():
        for label in predictor.columns:
            if (
                label not in (INTERCEPT, predictor.spread)
                and (name := f"{parameter}:{label}") in fit.free
            ):
                yield name, parameter, label


def scales(family: Law) -> list[str]:
    """What each formula is linear in, such as log(scale)."""

    def linked(name: str, low: float, high: float) -> str:
        if math.isfinite(high - low):
            return f"logit({name})"
        if math.isfinite(high):
            return f"-log({high:g} - {name})"
        return name if low == -math.inf else f"log({name} - {low:g})" if low else f"log({name})"

    specs = parameters(family)
    return [linked(name, *specs[name].spec.domain) for name in predictors(family)]


def ratios(fit: Fitted, intervals: Intervals) -> dict[str, Ratio]:
    """For each coefficient whose exponential is the same ratio at every age."""
    family, found = fit.family, {}
    formulas, places, values = predictors(family), parameters(family), fit.params | fit.edges
    for name, parameter, label in _slopes(fit):
        regressors = formulas[parameter].regressors
        used = regressors.variables[label] if regressors else set()
        meaning = _meaning(family, places[parameter])
        if meaning and not used & _rivals(family, parameter):
            with np.errstate(over="ignore"):
                found[name] = Ratio(*meaning, *np.exp([values[name], *intervals[name]]).tolist())
    return found


def _meaning(family: Law, slot: Slot) -> tuple[str, str] | None:
    """The kind of ratio that a parameter is, and what it is a ratio of."""
    layers = dict(walk(family))
    *outer, own = (layers[slot.path[:depth]] for depth in range(len(slot.path) + 1))
    whose = "".join(f" of {branch}" for branch in reversed(slot.path) if branch != BASE)
    if any(isinstance(layer, Cure) for layer in outer):
        whose += ", among units that fail"
    if slot.spec.unit == "scale":
        # A location or a known limit does not stretch with the scale.
        fixed = any(own_traits(x).fixed_unit or _has_location(x) for x in (*outer, own))
        return None if fixed or not _stretches_alone(outer) else ("time", f"life{whose}")
    if not all(isinstance(layer, (*_SUBSETS, Shifted)) for layer in outer):
        return None
    meanings: dict[type, tuple[str, str]] = {
        ProportionalHazards: ("hazard", f"failure rate{whose}"),
        ProportionalOdds: ("odds", f"odds of having failed{whose}"),
        Cure: ("odds", f"odds of never failing{whose}"),
        Weighted: ("odds", f"odds{whose}"),
    }
    return meanings.get(type(own))


def _has_location(layer: Law) -> bool:
    return any(spec.unit == "location" for spec in declared(layer).values())


def _stretches_alone(outer: list[Law]) -> bool:
    """Whether no generator outside a composite blends this part's life with the others'."""
    composites = [at for at, layer in enumerate(outer) if isinstance(layer, Mixture | Competing)]
    return all(isinstance(layer, _SUBSETS) for layer in outer[: max(composites, default=0)])


def _rivals(family: Law, parameter: str) -> set[str]:
    """The covariates that also change the same life through another parameter."""
    places, layers = parameters(family), dict(walk(family))
    path, found = places[parameter].path, set[str]()
    if _is_a_share(layers, places[parameter]):
        return found
    for name, predictor in predictors(family).items():
        other = places[name].path
        is_in_line = path[: len(other)] == other[: len(path)]
        if name != parameter and is_in_line and not _is_a_share(layers, places[name]):
            found.update(predictor.formula.variables)
    return found


def _is_a_share(layers: dict[tuple[str, ...], Law], slot: Slot) -> bool:
    """Whether a parameter only says how many units have a life, and not what that life is."""
    return all(isinstance(layers[slot.path[:at]], _SUBSETS) for at in range(len(slot.path) + 1))
