"""Tables of starts, from the values that the layers of a family declare."""

import itertools
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, Numeric
from jaxlife.distributions.core.layer import Path, branches, own_traits
from jaxlife.model.structure import Structure

_LARGEST_GRID = 256
# Logs or logits. A user's parameter may be a generator's, whose other peaks lie about this far out.
_FAR_OUT = (-4.0, 4.0, -16.0, 16.0)
_GUESSES_FAR_OUT = 2  # from so far out, the rest must adapt whatever their guess was


@lru_cache(maxsize=64)
def unlike(structure: Structure) -> Floats:
    """A few unlike starts for the broad search, with NaN where one comes from the data.

    The first is the ordinary one. Next, every layer runs through all the combinations of its own
    starts, side by side with the other layers. Last, so does each layer alone through its limiting
    values, also with the outermost starts of the generators that have no such values. A user's
    formula declares nothing, so each of its parameters goes far out in turn.
    """
    layers: dict[Path, dict[int, list[float]]] = {}
    limiting: dict[Path, list[dict[int, float]]] = {}
    outermost: list[dict[int, float]] = [{}]
    for index, (path, _, spec, _) in enumerate(structure.slots.values()):
        link, generates = structure.links[index], bool(branches(structure.layers[path]))
        values = [float(link.coordinate(value)) for value in spec.starts]
        layers.setdefault(path, {})[index] = values if values and generates else [np.nan, *values]
        limits = [{index: float(link.coordinate(value))} for value in spec.limiting]
        earlier = limiting.setdefault(path, [])
        earlier += [other | limit for limit in limits for other in [{}, *earlier]]
        if values and generates and not spec.limiting:
            outermost += [{index: x} for x in (min(values), max(values)) if x != values[0]]
    combinations = [list(itertools.product(*layer.values())) for layer in layers.values()]
    rows: list[dict[int, float]] = [{} for _ in range(max(map(len, combinations)))]
    for turn, (layer, own) in enumerate(zip(layers.values(), combinations, strict=True)):
        for number, row in enumerate(rows):
            # Neighbouring layers run in opposite directions, or they would only move together.
            row.update(zip(layer, own[(-1) ** turn * number % len(own)], strict=True))
    limits = list(itertools.chain(*limiting.values()))
    rows += [rows[0] | limit | other for limit in limits for other in outermost]
    rows += [rows[0] | {index: x} for index in _undeclared(structure) for x in _FAR_OUT]
    # All the NaN are one object, so equal rows are found to be equal.
    return np.array(list(dict.fromkeys(tuple(row.values()) for row in rows)))


def _undeclared(structure: Structure) -> list[int]:
    """The coordinates of users' formulas, but for the slopes of covariates."""
    layers = (structure.layers[slot.path] for slot in structure.slots.values())
    own = np.array([own_traits(layer).users_formula for layer in layers])
    return np.flatnonzero(own & ~structure.is_slope).tolist()


def in_sight_of_a_limit(structure: Structure, free: Numeric, x: Numeric) -> Flags:
    """Which points lie beyond a limiting value. A peak there may hide a higher edge behind it."""
    beyond = np.zeros(len(x), bool)
    for index, (spec, link) in enumerate(zip(structure.specs, structure.links, strict=True)):
        usual = float(link.coordinate(spec.starts[0])) if spec.starts else 0.0
        for limit in (float(link.coordinate(value)) for value in spec.limiting):
            beyond = beyond | (free[index] & ((x[:, index] - limit) * (limit - usual) > 0))
    return beyond


class Starts(NamedTuple):
    """A table of starts, with a row for each."""

    x: Floats  # NaN where the start comes from the data
    held: Any  # which coordinates wait while the rest adapt
    neutral: Flags  # which stay held, to fit a nested submodel
    submodel: Indices  # one number for each pattern of `neutral`; 0 is the full family
    guess: Indices  # which of the data's guesses fills the rest
    far_out: Flags  # whether it only tries a user's parameter far out

    @classmethod
    def of(cls, x: Floats, far_out: bool = False) -> "Starts":
        """Starts that are all in the full family, and filled by the first guess."""
        zeros = np.zeros(len(x), np.intp)
        return cls(x, ~np.isnan(x), np.zeros(x.shape, bool), zeros, zeros, np.full(len(x), far_out))

    def joined(self, other: "Starts") -> "Starts":
        return Starts._make(map(np.concatenate, zip(self, other, strict=True)))

    def beside(self, guesses: int) -> "Starts":
        """These, and then each later guess as it is."""
        later = Starts.of(np.full((guesses - 1, self.x.shape[1]), np.nan))
        return self.joined(later._replace(guess=np.arange(1, guesses)))

    def with_each_of(self, guesses: int) -> "Starts":
        """Every start, filled by every guess."""
        guess, row = np.nonzero((np.arange(guesses)[:, None] < _GUESSES_FAR_OUT) | ~self.far_out)
        return Starts._make(column[row] for column in self)._replace(guess=guess)


@lru_cache(maxsize=64)
def grid(structure: Structure, free: tuple[bool, ...]) -> Starts:
    """Every combination of the declared starts and neutral values, or a fixed selection of them.

    Then each parameter of a user's formula goes far out in turn.
    """
    options = []
    for (path, _, spec, _), link, is_free in zip(
        structure.slots.values(), structure.links, free, strict=True
    ):
        choices = [(link.coordinate(value), False) for value in spec.starts]
        if spec.neutral is not None:
            choices.append((np.maximum(link.coordinate(spec.neutral), spec.walls[0]), True))
        data_driven = not (is_free and spec.starts and branches(structure.layers[path]))
        options.append([(np.nan, False)] * data_driven + choices * int(is_free))
    rows = np.array(list(itertools.product(*options)))
    x, neutral = rows[..., 0], rows[..., 1].astype(bool)
    _, firsts, submodel = np.unique(neutral, axis=0, return_index=True, return_inverse=True)
    # Each submodel keeps its most ordinary start.
    order = np.random.default_rng(0).permutation(len(x))
    kept = np.union1d(firsts, order[:_LARGEST_GRID])
    axes = np.eye(len(free), dtype=bool)[[i for i in _undeclared(structure) if free[i]]]
    far = Starts.of(np.vstack([np.where(axes, value, np.nan) for value in _FAR_OUT]), far_out=True)
    return (
        Starts.of(x[kept])
        ._replace(neutral=neutral[kept], submodel=submodel.ravel()[kept])
        .joined(far)
    )
