"""The marginal likelihood of a model with a random effect: an integral for each group.

The effect is sd · z, for a standard normal z. Every group's rule is adapted to its own posterior,
and is the trapezoid's, halved until it settles. Gauss and Hermite's would need the posterior to be
nearly normal, and that of a group without failures is a normal curve cut off at a cliff.

With the nodes held still, the gradient is the posterior mean of the rows' own, and the Hessian is
the mean of theirs less the variance of that gradient (Louis's identity).
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import PyTree
from jaxlife.engine.linear import UNROLLED
from jaxlife.estimation.likelihood import terms_of
from jaxlife.estimation.regression import Regression, summed, unrolled
from jaxlife.numerics import jets, peaks

_FIRST_NODES, _MOST_NODES = 12, 768
# Halving about squares a group's relative error, so these bound the log-likelihood's: for each
# group on average, and in all.
_SETTLED, _SETTLED_IN_ALL = 1e-6, 5e-4


class _Sums(NamedTuple):
    """Over the nodes so far, each weighted by its group's integrand."""

    nodes: Array  # which each sample has used
    mass: Array
    coarser: Array  # the mass of the rule before this one
    scores: Array
    squares: Array  # of the scores, less the Hessian if it has few coordinates
    rows: dict[tuple[int, ...], Array]  # if not, each row's second derivatives
    is_open: Array


@dataclasses.dataclass(frozen=True)
class Marginal(Regression):
    """Its data are a regression's, and then the `Groups`. Under truncation each group's integral is
    divided by that of its units' windows, so its effect is conditioned on their being seen."""

    has_loops = True

    def __call__(self, x: Sequence[Array], data: Any) -> Array:
        return self.derivatives(jnp.stack(x)[:, None], jax.tree.map(lambda a: a[None], data))[0][0]

    def derivatives(self, x: Array, data: Any) -> tuple[Array, Array, Array]:
        whole = _Integrals(self, x, data, False).derivatives()
        if data[1][1].windows is None:
            return whole
        value, gradient, hessian = map(
            jnp.subtract, whole, _Integrals(self, x, data, True).derivatives()
        )
        return value, gradient, hessian

    def posterior(self, nodes: int, of_windows: bool, x: Array, data: Any) -> Array:
        """On a first axis: the two ends of each group's z, and its log density at steps between."""
        integrals = _Integrals(self, x, data, of_windows)
        low, high, least = integrals.span()
        values = lax.map(
            lambda t: integrals.value(low + t * (high - low)), jnp.linspace(0, 1, nodes)
        )
        return jnp.concatenate([low[None], high[None], least - values])

    def arguments(self, x: Array, data: Any) -> list[Array]:
        return jax.vmap(self._arguments, (1, 0))(x, data[:2])

    def law(self, arguments: Sequence[Array], z: Array, frame: PyTree) -> Any:
        """Of each row of one sample, given its z."""
        structure, plain = self.structure, len(arguments) - len(self.structure.formulas)
        assert structure.grouping
        effect = jnp.exp(arguments[structure.is_spread[~structure.is_coefficient].argmax()]) * z
        pairs = zip(structure.formulas, arguments[plain:], strict=True)
        linear = [x + effect if own.name == structure.grouping.parameter else x for own, x in pairs]
        return structure.distribution_at(arguments[:plain], linear, frame)


class _Integrals:
    """Of the rows or of their windows, at one point in each sample. f is minus a log integrand."""

    def __init__(self, objective: Marginal, x: Array, data: Any, of_windows: bool) -> None:
        self.frame, (self.designs, rows), self.groups = data
        self.objective, self.arguments = objective, objective.arguments(x, data)
        self.rows, self.sign = (
            (rows.windows, -1) if of_windows else (rows._replace(windows=None), 1)
        )

    def _terms(self, arguments: Sequence[Array], z: Array) -> Array:
        def of_sample(arguments: Sequence[Array], z: Array, frame: PyTree, rows: PyTree) -> Array:
            return self.sign * reduce(
                jnp.add, terms_of(self.objective.law(arguments, z, frame), rows)
            )

        return jax.vmap(of_sample)(arguments, z, self.frame, self.rows)

    def value(self, z: Array) -> Array:
        terms = jets.with_vector_instructions(
            lambda z: self._terms(self.arguments, z), self.groups.by_row(z)
        )
        return self.groups.totals([terms])[0] + z**2 / 2

    def span(self) -> peaks.Span:
        def expanded(z: Array) -> tuple[Array, Array, Array]:
            jet = jets.derivatives(lambda z: self._terms(self.arguments, z), self.groups.by_row(z))
            zero = jnp.zeros_like(jet.value)
            value, slope, curvature = self.groups.totals(
                [jet.value, jet.d.get((0,), zero), jet.d.get((0, 0), zero)]
            )
            return value + z**2 / 2, slope + z, curvature + 1

        return peaks.span(expanded, jnp.zeros_like(self.groups.copies))

    def derivatives(self) -> tuple[Array, Array, Array]:
        groups, (low, high, least) = self.groups, self.span()
        factors = self.objective.factors(groups.by_row(low), self.designs)
        row, column = np.tril_indices(size := len(self.objective.structure.names))

        is_small = size <= UNROLLED
        allowed = jnp.minimum(_SETTLED * groups.copies.sum(1), _SETTLED_IN_ALL)

        def at(place: Array) -> tuple[Array, Array, Array, jets.Jet]:
            """This far along each span: the integrand, the terms of two sums, and the rows' jet."""
            z = low + place * (high - low)
            each = groups.by_row(z)
            jet = jets.derivatives(lambda *arguments: self._terms(arguments, each), *self.arguments)
            gradient, hessian = unrolled(jet, factors)
            totals = groups.totals([jet.value, *gradient, *(hessian if is_small else ())])
            score, curvature = totals[1 : size + 1], totals[size + 1 :] if is_small else 0.0
            square = score[row] * score[column] - curvature
            return jnp.exp(least - totals[0] - z**2 / 2), score, square, jet

        def add(carry: tuple[Array, _Sums]) -> tuple[Array, _Sums]:
            count, sums = carry
            # Each rule's new nodes lie midway between those of the one before.
            before = _FIRST_NODES * 2.0 ** jnp.floor(
                jnp.log2(jnp.maximum(count, 1) / _FIRST_NODES) + 1e-9
            )
            weight, score, square, jet = at(
                jnp.where(
                    count < _FIRST_NODES, count / _FIRST_NODES, (count - before + 0.5) / before
                )
            )
            # Far out, a row may overflow where its group has no weight left.
            weight = jnp.where(
                sums.is_open[:, None] & (weight > 1e-20) & jnp.isfinite(square.sum(0)), weight, 0.0
            )
            score, square = (jnp.where(weight > 0, x, 0.0) for x in (score, square))
            each = jnp.where(groups.source >= 0, groups.by_row(weight), 0.0)
            mass, is_whole = sums.mass + weight, count + 1 == jnp.maximum(2 * before, _FIRST_NODES)
            change = (groups.copies * (1 - 2 * sums.coarser / mass) ** 2).sum(1)
            return count + 1, _Sums(
                sums.nodes + sums.is_open,
                mass,
                jnp.where(is_whole, mass, sums.coarser),
                sums.scores + weight * score,
                sums.squares + weight * square,
                {
                    key: x + jnp.where(each > 0, each * jet.d[key], 0.0)
                    for key, x in sums.rows.items()
                },
                sums.is_open & ~(is_whole & ~(change > allowed)),
            )

        zero, keys = jnp.zeros_like(low), jax.eval_shape(lambda: at(jnp.zeros(()))[3].d)
        start = _Sums(
            zero[:, 0],
            zero,
            zero,
            jnp.zeros((size, *zero.shape)),
            jnp.zeros((len(row), *zero.shape)),
            {key: groups.by_row(zero) for key in keys if len(key) == 2 and not is_small},
            zero[:, 0] == 0,
        )
        _, sums = lax.while_loop(
            lambda x: (x[0] < _MOST_NODES) & x[1].is_open.any(), add, (jnp.zeros(()), start)
        )

        def total(each: Array) -> Array:
            return (jnp.where(groups.copies > 0, each, 0.0) * groups.copies).sum(-1)

        step, mean = (high - low) / sums.nodes[:, None], sums.scores / sums.mass
        share = groups.by_row(jnp.where(groups.copies > 0, groups.copies / sums.mass, 0.0))
        weighted = jets.Jet(share, {key: x * share for key, x in sums.rows.items()})
        *_, within = summed(weighted, factors)
        between = total(sums.squares / sums.mass - mean[row] * mean[column])
        return (
            total(least - jnp.log(sums.mass * step / math.sqrt(2 * math.pi))),
            total(mean),
            within - between,
        )
