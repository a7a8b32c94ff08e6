"""The families that a mixture or competing risks become as parts drop out or change places."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from jaxlife.distributions.composites.competing import Competing
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.composites.mixture import Mixture, Weighted
from jaxlife.distributions.core.layer import Law, Path, branches, edited, with_branches
from jaxlife.distributions.core.tree import filled, params_of, rebuilt, slots, traits, walk


class Arrangement(NamedTuple):
    """Its free parameters hold their names in the original family."""

    family: Law
    held: dict[str, float] | None  # the values that drop parts; None if nothing has changed


def with_names(family: Law) -> Law:
    """Each free parameter holds its own name."""
    return filled(
        family, {name: name for name, value in params_of(family).items() if value is None}
    )


def arrangements(family: Law) -> Iterator[Arrangement]:
    """The family itself, and then each choice of its parts in each order."""
    yield Arrangement(named := with_names(family), None)
    for other, held in itertools.islice(_choices(named), 1, None):
        yield Arrangement(other, held)


def _choices(layer: Law) -> Iterator[tuple[Law, dict[str, float]]]:
    """The first is the layer unchanged."""
    inner = branches(layer)
    for chosen in itertools.product(*map(_choices, inner.values())):
        whole = with_branches(layer, {n: law for n, (law, _) in zip(inner, chosen, strict=True)})
        held = {name: value for _, each in chosen for name, value in each.items()}
        yield whole, held
        if isinstance(whole, Composite):
            yield from ((law, held | more) for law, more in _selections(whole))


def _selections(whole: Composite) -> Iterator[tuple[Law, dict[str, float]]]:
    names = tuple(whole.parts)
    select = _of_mixture if isinstance(whole, Mixture) else _of_competing
    for count in range(len(names), 0, -1):
        for kept in itertools.permutations(names, count):
            if kept != names and (found := select(whole, kept)):
                yield found


def _of_mixture(whole: Composite, kept: tuple[str, ...]) -> tuple[Law, dict[str, float]] | None:
    parts, (*others, last) = whole.parts, kept
    weights = {n: x.weight for n, x in branches(whole).items() if isinstance(x, Weighted)}
    if not all(isinstance(each, str) for each in weights.values()):
        return None
    held = {weight: 0.0 for name, weight in weights.items() if name not in kept}
    if not others:
        return parts[last], held | ({weights[last]: 1.0} if last in weights else {})
    # A weight that was implied has no name, and can only stay free.
    weighted: dict[str, Law] = {
        name: edited(
            branches(whole)[next(iter(weights))], base=parts[name], weight=weights.get(name)
        )
        for name in others
    }
    return with_branches(whole, weighted | {last: parts[last]}), held


def _of_competing(whole: Composite, kept: tuple[str, ...]) -> tuple[Law, dict[str, float]] | None:
    parts, held = branches(whole), dict[str, float]()
    for part in (part for name, part in parts.items() if name not in kept):
        # A cause drops out as its scales grow without limit.
        scales = [params_of(part)[n] for n, slot in slots(part).items() if slot.field == "scale"]
        if traits(part).fixed_unit or not all(isinstance(each, str) for each in scales):
            return None
        held |= dict.fromkeys(scales, math.inf)
    if len(kept) == 1:
        return parts[kept[0]], held
    return with_branches(whole, {name: parts[name] for name in kept}), held


def by_position(family: Law) -> Law:
    """With its parts numbered, since their names do not change the law."""

    def numbered(_: Path, layer: Law) -> Law:
        if not isinstance(layer, Composite):
            return layer
        return with_branches(layer, {str(i): x for i, x in enumerate(branches(layer).values())})

    return rebuilt(family, numbered)


def names_agree(first: Law, second: Law) -> bool:
    """A cause that both families name must be the same part, since the data may name it too."""
    for (_, one), (_, other) in zip(walk(first), walk(second), strict=True):
        if isinstance(one, Competing):
            ours, theirs = branches(one), branches(other)
            pairs = zip(ours, theirs, strict=True)
            if any(a != b and (a in theirs or b in ours) for a, b in pairs):
                return False
    return True
