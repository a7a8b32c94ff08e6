"""Draws of the parameters and of every group's effect, from which a group's limits come.

The spread has a flat prior, and the other parameters are normal about their maximum at each
spread. Such limits cover on average over the groups, even where the spread is estimated as 0.
"""

from __future__ import annotations

from functools import cached_property
from statistics import NormalDist
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife._checks import suggestion
from jaxlife._errors import InputError
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Column, level_name
from jaxlife.data.regressors import Encoded
from jaxlife.distributions.core import regression
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.generators.random_effect import RandomEffect
from jaxlife.engine.linear import unpacked
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.posteriors import Posteriors
from jaxlife.estimation.problem import Problem
from jaxlife.inference.applicability import require_failures
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import choice
from jaxlife.inference.intervals.parameters import profile_limits

DRAWS = 1024
_POINTS, _FEW_POINTS = 64, 16  # of the parameters, which in a long sample hardly matter
_SPREADS, _MOST_SPREAD = 12, 10.0  # at which the profile is taken, and their reach if it is open
_OF_FITS: WeakKeyDictionary[Fitted, Beliefs] = WeakKeyDictionary()


class Beliefs:
    @staticmethod
    def of(fit: Fitted) -> Beliefs:
        """Kept for as long as the fit."""
        if fit not in _OF_FITS:
            _OF_FITS[fit] = Beliefs(fit)
        return _OF_FITS[fit]

    def __init__(self, fit: Fitted) -> None:
        if (effect := regression.grouping(fit.family)) is None:
            raise InputError(f"the {fit.name} fit has no random effect, such as (1 | column)")
        require_failures(fit, "a group's effect")
        self.grouping, self.dist, self._fitted = effect, fit.dist, FittedBatch.of(fit)
        self.problem = Problem(fit.options.model, self._fitted.batch, Likelihood())
        x = self.problem.model.coordinates(fit.estimates.values)
        (self.estimate,) = np.clip(x, self.problem.lower, self.problem.upper)
        column = fit.sample.covariates.named(effect.column)  # type: ignore[union-attr]
        first = np.unique(self.problem.batch.groups[0], return_index=True)[1]
        self.labels = Column(column.values[first], column.levels).decoded()

    def places(self, labels: Any) -> Indices:
        known = {level_name(label): place for place, label in enumerate(self.labels.tolist())}
        names = [level_name(label) for label in np.ravel(labels).tolist()]
        if unseen := [name for name in names if name not in known]:
            column, hint = self.grouping.column, suggestion(unseen[0], list(known)[:1000], "")
            raise DataError(
                f"there is no {column} {unseen[0]!r} in the data (for a unit from a new one, leave "
                f"{column} out){hint}"
            )
        return np.reshape([known[name] for name in names], np.shape(labels)).astype(np.intp)

    @cached_property
    def posteriors(self) -> Posteriors:
        """At the estimates."""
        return Posteriors.of(self.problem, self.estimate)

    def law(self, table: Encoded, places: Indices) -> Distribution:
        """Of a further unit in each of these groups."""
        own = Posteriors(*(each[places.ravel()] for each in self.posteriors))
        mean, spread = own.mean.reshape(places.shape), own.spread.reshape(places.shape)
        nodes = np.c_[own.effects[:, 0] - own.mean, np.diff(own.effects[:, :2]), own.log_weights]
        base = regression.at(self.dist, {**table, regression.EFFECT: mean})
        return RandomEffect.around(
            base,
            self.grouping.parameter,
            spread[()],
            nodes.T.reshape(nodes.shape[1], *places.shape),
        )

    @cached_property
    def points(self) -> Floats:
        """Equally likely coordinates. They are NaN if the other parameters have no regular peak."""
        fitted, problem, random = self._fitted, self.problem, np.random.default_rng(0)
        is_large = choice.evidence(fitted)[0][0] >= choice.FOR_WALD
        size, held = (
            _FEW_POINTS if is_large else _POINTS,
            problem.model.structure.is_spread & problem.model.free,
        )
        held = held & (not is_large)
        starts, moving = (
            np.tile(self.estimate, (_SPREADS if held.any() else 1, 1)),
            problem.model.free & ~held,
        )
        if held.any():
            low, high = profile_limits(Confidence(0.999), fitted, "profile", held)[:, 0, held][:, 0]
            edges = np.linspace(
                np.nan_to_num(low),
                np.fmin(high, np.exp(self.estimate[held][0]) + _MOST_SPREAD),
                _SPREADS + 1,
            )
            starts[:, held] = np.log(edges[:-1] + np.diff(edges) / 2)[:, None]
        peaks = problem.climb(np.zeros(len(starts), np.intp), starts, held)
        information = np.nan_to_num(unpacked(peaks.hessian.T, len(held)).T[:, moving][:, :, moving])
        curvatures, axes = np.linalg.eigh(information)
        log_weights = np.where(
            (curvatures > 0).all(1), -peaks.value - np.log(np.abs(curvatures)).sum(1) / 2, -np.inf
        )
        if not np.isfinite(log_weights.max()):
            return np.full((size, len(held)), np.nan)
        below = np.r_[0.0, np.exp(log_weights - log_weights.max()).cumsum()]
        place = np.interp((np.arange(size) + 0.5) / size * below[-1], below, np.arange(len(below)))
        own = place.astype(np.intp)
        found, deviates = peaks.x[own], _balanced(random, size, moving.sum())
        found[:, moving] += np.einsum("jab,jb->ja", axes[own], deviates / np.sqrt(curvatures[own]))
        if held.any():
            found[:, held] = np.log(np.interp(place, np.arange(len(edges)), edges))[:, None]
        return np.clip(found, problem.lower, problem.upper)

    @cached_property
    def effects(self) -> Floats:
        """As (points, draws at each, groups). Each group's are evenly spread in probability."""
        points, groups, random = self.points, len(self.labels), np.random.default_rng(1)
        each = DRAWS // len(points)
        if np.isnan(points).any():
            return np.full((len(points), each, groups), np.nan)
        found, within = [], (random.permutation(len(points)) + 0.5) / len(points)
        for x, offset in zip(points, within, strict=True):
            # In an order of its own for each group, so that sums over groups are right too.
            shares = (
                random.permuted(np.tile(np.arange(each), (groups, 1)), axis=1) + offset
            ) / each
            found.append(Posteriors.of(self.problem, x).quantiles(shares).T)
        return np.array(found)


def _balanced(random: np.random.Generator, size: int, dimensions: int) -> Floats:
    """Normal deviates in opposite pairs, whose covariance is exact if they are enough for that."""
    scores = np.array(
        [NormalDist().inv_cdf(0.5 + (rank + 0.5) / size) for rank in range(size // 2)]
    )
    half = random.permuted(np.tile(scores[:, None], dimensions), axis=0) * random.choice(
        [-1, 1], (size // 2, dimensions)
    )
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = left @ right * np.sqrt(max(size // 2, dimensions))
    return np.stack([half, -half], axis=1).reshape(size, dimensions)


def limits_among(draws: Floats, confidence: Confidence) -> Floats:
    """From draws on a first axis, which may be infinite."""
    low = np.quantile(draws, confidence.tail, axis=0, method="lower")
    return np.array([low, np.quantile(draws, 1 - confidence.tail, axis=0, method="higher")])
