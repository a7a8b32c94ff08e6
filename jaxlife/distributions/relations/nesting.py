"""Whether one family is a special case of another, read from their compositions.

Each way of holding the larger family's parameters is reduced to a simplest form, by identities
such as Beta(a, b = 1) = Exponentiated(a), and compared with the smaller family's.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jaxlife.data.regressors import INTERCEPT
from jaxlife.distributions.base import Generator
from jaxlife.distributions.baselines.gamma import Exponential, Gamma
from jaxlife.distributions.baselines.generalized_gamma import (
    GeneralizedGamma,
    as_generalized,
    as_special_case,
)
from jaxlife.distributions.baselines.gompertz import Gompertz, SignedGompertz
from jaxlife.distributions.baselines.loglogistic import LogLogistic
from jaxlife.distributions.baselines.nadarajah_haghighi import NadarajahHaghighi
from jaxlife.distributions.baselines.pareto import Pareto
from jaxlife.distributions.baselines.weibull import Frechet, Weibull
from jaxlife.distributions.core.layer import Law, Path, declared, own_values, unchecked
from jaxlife.distributions.core.predictor import link_of
from jaxlife.distributions.core.regression import without_formulas
from jaxlife.distributions.core.tree import (
    filled,
    parameters,
    params_of,
    predictors,
    rebuilt,
    signature,
    slots,
    walk,
)
from jaxlife.distributions.custom.generators import CustomGenerator
from jaxlife.distributions.generators.beta import Beta
from jaxlife.distributions.generators.compounds import GeometricMax, GeometricMin
from jaxlife.distributions.generators.cure import Cure
from jaxlife.distributions.generators.proportional import (
    Exponentiated,
    ProportionalHazards,
    ProportionalOdds,
)
from jaxlife.distributions.generators.shifted import Shifted
from jaxlife.distributions.relations.arrangements import (
    arrangements,
    by_position,
    names_agree,
    with_names,
)
from jaxlife.distributions.relations.refinements import coarsenings

# A generator whose only effect on this base is to change one of the base's parameters.
_ABSORBED = {
    (ProportionalHazards, Exponential): "scale",
    (ProportionalHazards, Weibull): "scale",
    (ProportionalHazards, Gompertz): "shape",
    (ProportionalHazards, SignedGompertz): "scale",
    (ProportionalHazards, ProportionalHazards): "hazard_ratio",
    (Exponentiated, Frechet): "scale",
    (Exponentiated, Exponentiated): "power",
    (GeometricMax, LogLogistic): "scale",
    (GeometricMin, LogLogistic): "scale",
    (GeometricMax, GeometricMax): "theta",
    (GeometricMin, GeometricMin): "theta",
    (Shifted, Shifted): "loc",
    (ProportionalHazards, Pareto): "shape",
    (ProportionalOdds, LogLogistic): "scale",
    (ProportionalOdds, ProportionalOdds): "odds_ratio",
    (GeometricMax, ProportionalOdds): "odds_ratio",
    (GeometricMin, ProportionalOdds): "odds_ratio",
    (Cure, Cure): "cure",
}


class Nesting(NamedTuple):
    """How the larger family becomes the smaller."""

    null: dict[str, float]  # the larger family's parameters that are held, and their values
    edges: int  # how many of those values are at an end of their range
    unidentified: bool  # whether, at the null, some parameter can be traded for another


def nesting(smaller: Law, larger: Law) -> Nesting | None:
    """None unless `smaller` is `larger` with at least one more parameter held."""
    target = _simplest(smaller)
    if _size(target) >= _size(_simplest(larger)):
        return None
    for family, dropped in arrangements(larger):
        nulls = [null for absorb in (True, False) for null in _restrictions(target, family, absorb)]
        if not nulls:
            continue
        held = max(nulls, key=len)
        null, places = held | (dropped or {}), slots(larger)
        edges = sum(value in places[name].spec.domain for name, value in null.items())
        # A part that has dropped out leaves its parameters idle, and parts that move could swap.
        several = dropped is not None or any(other != held for other in nulls)
        return Nesting(null, edges, several or _loses_a_parameter(larger, null))
    for coarser in coarsenings(larger, smaller):
        if (
            found := Nesting({}, 0, False)
            if is_same(smaller, coarser)
            else nesting(smaller, coarser)
        ):
            return found
    return None


def is_same(first: Law, second: Law) -> bool:
    """Whether two families are one, however they are composed."""
    return _simplest(first) == _simplest(second)


def true_values(truth: Law, family: Law) -> dict[str, float]:
    """The values at which the family is the true distribution; all NaN if there are none.

    A shared name is not enough: a gamma's shape is no true value for a Weibull's.
    """
    if signature(truth) == signature(family) and filled(truth, _held(family)) == truth:
        return params_of(truth)
    if predictors(truth) or predictors(family):
        return _true_coefficients(truth, family)
    found = next(_restrictions(_simplest(truth), with_names(family), absorb=False), None)
    return (
        dict.fromkeys(params_of(family), math.nan) if found is None else params_of(family) | found
    )


def _true_coefficients(truth: Law, family: Law) -> dict[str, float]:
    """In the truth's own layers, a term that the truth lacks has a coefficient of 0."""
    known, places = dict(params_of(truth)), parameters(truth)
    for name in predictors(family).keys() & known.keys():
        value = float(link_of(places[name].spec).coordinate(known.pop(name)))
        known |= {f"{name}:{INTERCEPT}": value} if value else {}
    offsets = [
        {name: x.formula.offsets for name, x in predictors(each).items() if x.formula.offsets}
        for each in (truth, family)
    ]
    values = dict.fromkeys(params_of(family), 0.0) | known
    alike = signature(without_formulas(truth)) == signature(without_formulas(family))
    alike &= offsets[0] == offsets[1] and _held(family).items() <= values.items()
    return (
        values
        if alike and len(values) == len(params_of(family))
        else dict.fromkeys(params_of(family), math.nan)
    )


def _restrictions(target: Law, larger: Law, absorb: bool) -> Iterator[dict[str, float]]:
    """Each way to hold more parameters of `larger`, which is `with_names`, to get `target`."""
    # A free parameter goes through the identities as its own name, which shows where it ends up.
    places = {x: name for name, x in params_of(larger).items() if isinstance(x, str)}
    free = {name: slots(larger)[place].spec for name, place in places.items()}
    choices = (
        [name] if spec.neutral is None else [name, spec.neutral] for name, spec in free.items()
    )
    for values in itertools.product(*choices):
        given = dict(zip(free, values, strict=True))
        reduced = _simplest(filled(larger, {places[n]: x for n, x in given.items()}), absorb)
        alike = _in_terms_of(reduced, target)
        if signature(by_position(reduced)) != signature(by_position(alike)):
            continue
        if not names_agree(reduced, alike):
            continue
        pairs = list(zip(params_of(reduced).values(), params_of(alike).values(), strict=True))
        if all(isinstance(own, str) or own == wanted for own, wanted in pairs):
            given |= {own: wanted for own, wanted in pairs if isinstance(own, str)}
            yield {name: value for name, value in given.items() if isinstance(value, float)}


def _in_terms_of(larger: Law, target: Law) -> Law:
    """The target, with a baseline written as a generalized gamma wherever `larger` has one."""
    kinds = [type(layer) for _, layer in walk(larger)]
    general = {
        path
        for (path, _), kind in zip(walk(target), kinds, strict=False)
        if kind is GeneralizedGamma
    }
    return rebuilt(target, lambda path, layer: as_generalized(layer) if path in general else layer)


def _is_free(value: object) -> bool:
    return value is None or isinstance(value, str)


def _held(family: Law) -> dict[str, float]:
    return {name: value for name, value in params_of(family).items() if not _is_free(value)}


def _size(family: Law) -> int:
    return sum(map(_is_free, params_of(family).values()))


def _loses_a_parameter(family: Law, null: Mapping[str, float]) -> bool:
    """Whether holding some of these values makes a free parameter redundant."""
    parts = (itertools.combinations(null.items(), count) for count in range(len(null) + 1))
    restricted = (filled(family, dict(part)) for part in itertools.chain(*parts))
    return any(_size(_simplest(each)) < _size(each) for each in restricted)


def _simplest(family: Law, absorb: bool = True) -> Law:
    """With `absorb`, a generator that only repeats a free parameter of its base goes too."""

    def reduced(path: Path, layer: Law) -> Law:
        layer = as_special_case(layer)
        values = own_values(layer)
        if type(layer) in (Weibull, Gamma, NadarajahHaghighi) and values["shape"] == 1:
            return unchecked(Exponential, scale=values["scale"])
        if type(layer) is SignedGompertz and layer.slope == 0:
            return unchecked(Exponential, scale=layer.scale)
        if not isinstance(layer, Generator):
            return layer
        base, neutral = layer.base, [spec.neutral for spec in declared(layer).values()]
        if values and None not in neutral and neutral == list(values.values()):
            return base
        if type(layer) is Beta and layer.b == 1:
            return reduced(path, unchecked(Exponentiated, base=base, power=layer.a))
        if type(layer) is Beta and layer.a == 1:
            return reduced(path, unchecked(ProportionalHazards, base=base, hazard_ratio=layer.b))
        if isinstance(layer, CustomGenerator) and (twin := layer.built_in_twin()):
            return reduced(path, twin)
        field = _ABSORBED.get((type(layer), type(base)))
        return base if absorb and field and _is_free(own_values(base)[field]) else layer

    return rebuilt(family, reduced)
