"""The choice between two families, neither of which is nested in the other."""

import dataclasses
from concurrent.futures import Executor
from typing import Any, Generic

import numpy as np

from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table
from jaxlife.data.sample import Sample
from jaxlife.distributions.catalogue import label
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.relations.nested_formulas import nesting_in
from jaxlife.estimation.fitted import SomeFit
from jaxlife.inference.applicability import (
    require_failures,
    require_like_modes,
    require_simple_random,
    require_whole_units,
)
from jaxlife.inference.testing.ratios import read_by_both, simulated_ratios
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling.parametric import parametric
from jaxlife.sampling.random import Purpose


@dataclasses.dataclass(frozen=True, repr=False)
class Discrimination(Printed, Generic[SomeFit]):
    """The result of `jl.discriminate`.

    `statistic` is the first family's log-likelihood less the second's, and `choice` names the
    higher. `probability_correct` and `fits` are dicts by family.
    """

    statistic: float
    choice: str
    probability_correct: dict[str, float]
    resamples: int
    fits: dict[str, SomeFit]

    def _table(self) -> Table:
        rows = [
            [name, fit.status.value, fit.loglik, self.probability_correct[name]]
            for name, fit in self.fits.items()
        ]
        title = f"Choice: {self.choice}, with a log likelihood ratio of {self.statistic:.4f}"
        note = (
            "P(correct) is the chance of choosing a family when its fit is the truth, from "
            f"{self.resamples:,} samples like this one."
        )
        columns = ["family", "status", "loglik", "P(correct)"]
        return Table(title, columns, rows, [note], {"loglik": ".4f", "P(correct)": ".3f"})

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each family."""
        logliks, chances = [fit.loglik for fit in self.fits.values()], self.probability_correct
        columns = {"loglik": logliks, "probability_correct": list(chances.values())}
        return to_frame({"family": list(self.fits)} | columns)


def require_separate(first: Distribution, second: Distribution, sample: Sample) -> None:
    if first == second:
        raise InputError(f"both families are {label(first)}; give two different ones")
    require_like_modes([(first, sample), (second, sample)], "discriminate")
    for smaller, larger in ((first, second), (second, first)):
        if nesting_in(smaller, larger, sample.covariates):
            raise InputError(
                f"{label(smaller)} is nested in {label(larger)}, which therefore never has the "
                "lower likelihood; use jl.lr_test"
            )


def choose(
    fits: dict[str, SomeFit], resamples: int, seed: Seed, search: str, executor: Executor | None
) -> Discrimination[SomeFit]:
    """Choose between two fits, and simulate how often that rule is right under each."""
    first, second = fits.values()
    for fit in (first, second):
        require_failures(fit, "discriminate")
    require_simple_random(first.sample, "discriminate", "use jl.compare(by='ks')")
    require_whole_units(first.sample, "discriminate", "use jl.compare")
    correct = {}
    purposes = (Purpose.RESAMPLING, Purpose.RIVAL)
    for name, truth, rival, purpose in zip(
        fits, (first, second), (second, first), purposes, strict=True
    ):
        sampler = parametric(
            truth.dist, truth.sample, seed, purpose, schema=read_by_both(truth, rival)
        )
        ratios = simulated_ratios(truth, rival, resamples, sampler, search, executor)
        correct[name] = float(np.mean((ratios > 0) + (ratios == 0) / 2))
    statistic = first.loglik - second.loglik
    return Discrimination(statistic, list(fits)[statistic < 0], correct, resamples, fits)
