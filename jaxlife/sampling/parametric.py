"""New lives from a distribution, observed as a sample's were.

Each unit is drawn in turn, unless counts stand for so many that whole rows must be drawn at once.
"""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxlife._arrays import Floats, Indices, PyTree
from jaxlife.data.batch import Batch
from jaxlife.data.padding import padded_width
from jaxlife.data.regressors import Schema
from jaxlife.data.sample import Sample
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import for_programs
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.windows import Tails
from jaxlife.estimation.samples import Common
from jaxlife.model.model import Model
from jaxlife.numerics.seeds import Seed, key_words
from jaxlife.sampling import counted
from jaxlife.sampling.censoring import ProgressiveTypeII, Scheme, TypeI, TypeII, progressive_inputs
from jaxlife.sampling.effects import Effects
from jaxlife.sampling.experiment import Experiment
from jaxlife.sampling.masking import Masking
from jaxlife.sampling.observation import AsObserved, Observation
from jaxlife.sampling.random import Purpose
from jaxlife.sampling.rounding import Rounding
from jaxlife.sampling.sampler import Sampler, Source
from jaxlife.sampling.units import Window

_LIVES = (1e-300, 1e300)  # a fit at a boundary can put real probability beyond what a float holds
_MANY_UNITS = 2**10  # above which rows are drawn at once, if that saves enough


def parametric(
    dist: Distribution,
    sample: Sample,
    seed: Seed,
    purpose: Purpose = Purpose.RESAMPLING,
    rounding: Rounding | None = None,
    schema: Schema | None = None,
) -> Sampler:
    """Resamples keep each row's covariates: those in `schema`, if more are needed than its own."""
    like = Batch.of([sample], schema or Model.of(dist).structure.schema)
    table = {name: column[0] for name, column in like.table.items()}
    effects, seen = None, Observation(sample, list(table.values()))
    if effect := regression.grouping(dist):
        effects = Effects.of(dist, np.unique(table[effect.column], return_inverse=True)[1], sample)
    dist = regression.at(dist, table | {regression.EFFECT: np.zeros(())})
    masking = None if like.mode is None else Masking.of(dist, sample, like.mode[0])
    # The columns that a new unit has from its row.
    kept = dataclasses.replace(like, exact=None, upper=None, count=None, mode=None)

    def experiment(row: Indices, latest: Floats, scheme: tuple[type[Scheme], Any]) -> Experiment:
        truth, window = _padded((for_programs(dist), _window(dist, seen.entry, latest)))
        places, kind = np.resize(row, padded_width(len(row))), scheme[0]
        return Experiment(
            kind,
            bool(table),
            scheme[1],
            truth,
            len(row),
            places,
            window,
            rounding,
            masking,
            effects,
        )

    source: Source
    is_many = sample.n > _MANY_UNITS and seen.stopped_after is None and seen.removals is None
    is_many &= effects is None
    if is_many and like.has_only_times and (found := counted.tallies(dist, seen, sample)):
        source, common = found
    elif is_many and counted.has_few_failures(seen):
        latest = np.where(seen.right, seen.last_seen, seen.cutoff)
        each_row = experiment(np.zeros(1, np.intp), latest, _scheme(seen))
        source, common = counted.failures(each_row, dist, seen, latest, kept)
    else:
        row, scheme = np.repeat(np.arange(len(sample)), seen.count), _scheme(seen)
        if seen.removals is not None:
            row, scheme = _progressive(seen.removals)
        source = experiment(row, seen.cutoff, scheme)
        common = Common.of(kept.mapped(lambda column: column[:, row]), ["time"])
    return Sampler(source, common, key_words(seed), purpose)


def _scheme(seen: Observation) -> tuple[type[Scheme], dict[str, Any]]:
    """One of a study's own where that is how the sample was censored, and its inputs."""
    if not seen.is_censored:
        return Scheme, {}
    if seen.stopped_after is not None:
        return TypeII, {"failures": seen.stopped_after}
    if seen.stopped_at is not None:
        return TypeI, {"time": seen.stopped_at}
    return AsObserved, _padded(seen.inputs())


def _progressive(removals: Floats) -> tuple[Indices, tuple[type[Scheme], Any]]:
    """Only the failures are drawn. A Type II test is one that removes units only at its end."""
    rows = len(removals) + int(np.count_nonzero(removals))
    inputs = progressive_inputs(removals, padded_width(rows))
    return np.zeros(rows, np.intp), (ProgressiveTypeII, inputs)


def _window(dist: Distribution, entry: Floats, latest: Floats) -> Window:
    if not entry.any() and latest.min() == np.inf:
        return Window(*_LIVES)
    tails = Tails.at(dist, entry), Tails.at(dist, latest)
    return Window(np.maximum(entry, _LIVES[0]), np.minimum(latest, _LIVES[1]), tails)


def _padded(tree: PyTree) -> PyTree:
    """With each array at one of a few lengths, so that like samples share a program."""

    def pad(leaf: Any) -> Any:
        return (
            np.pad(leaf, (0, padded_width(len(leaf)) - len(leaf)), "edge")
            if np.ndim(leaf)
            else leaf
        )

    return jax.tree.map(pad, tree)
