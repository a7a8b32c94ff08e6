"""The intervals and the quantities that a study asks of each replicate."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_count, check_level
from jaxlife._errors import InputError
from jaxlife.estimation.fitted import Fitted, Results
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.inference.applicability import have_distributions
from jaxlife.inference.bootstrap import replicates
from jaxlife.inference.bootstrap import result as bootstrap
from jaxlife.inference.confidence import BY_LIKELIHOOD, Confidence
from jaxlife.inference.each_fit import Refusal, attempted
from jaxlife.inference.intervals import choice, derived, parameters
from jaxlife.inference.quantities.functions import Function, OfDistribution

# By an interval's name in a study, its `method`.
OF_FITS: dict[str, str | None] = {"default": None} | {
    x: x for x in choice.METHODS if x != "widened"
}
OF_BOOTSTRAPS: dict[str, str | None] = {"bootstrap": None} | {x: x for x in bootstrap.METHODS}
_ODD = 0x9E3779B97F4A7C15  # spreads the replicates' own seeds over all 64 bits


@dataclasses.dataclass(frozen=True)
class Asked:
    """Checked when made. A *target* is a parameter or a quantity."""

    intervals: tuple[str, ...] = ("wald",)
    quantities: Mapping[str, OfDistribution] = dataclasses.field(default_factory=dict)
    null: Mapping[str, float] = dataclasses.field(default_factory=dict)
    level: float = 0.95
    resamples: int = 999
    resampling: str = "nonparametric"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_count("resamples", self.resamples)
        check_choice("resampling", self.resampling, bootstrap.KINDS)
        for each in self.intervals:
            check_choice("an interval", each, (*OF_FITS, *OF_BOOTSTRAPS))
        for name, kind in (("quantities", "functions"), ("null", "numbers")):
            given = getattr(self, name)
            if not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
                raise TypeError(f"{name} must be a dict of {kind} by name, not {given!r}")
        if not all(isinstance(x, Real) and not np.isnan(x) for x in self.null.values()):  # type: ignore[call-overload]
            raise InputError(f"null must have one number for each name, not {self.null!r}")

    @property
    def is_plain(self) -> bool:
        """Whether the estimates and their errors say all, so that nothing more is kept."""
        return self.intervals == ("wald",) and not self.quantities

    @property
    def resamples_each(self) -> int:
        return self.resamples * any(each in OF_BOOTSTRAPS for each in self.intervals)

    def functions(self, fittings: Sequence[Options]) -> tuple[Function, ...]:
        """The quantities, for one family. Raise if what is asked does not suit it."""
        options, names = fittings[0], fittings[0].model.names
        if taken := [name for name in self.quantities if name in names]:
            raise InputError(f"the quantity {taken[0]!r} has the name of a parameter")
        for name in self.null:
            check_choice("a name in null", name, (*options.model.free_names, *self.quantities))
        if set(BY_LIKELIHOOD) & set(self.intervals) and not any(
            METHODS[x.method].is_mle for x in fittings
        ):
            raise InputError("a profile interval needs method 'mle' or 'em'")
        functions = tuple(Function(each, options.family) for each in self.quantities.values())
        for name, function in zip(self.quantities, functions, strict=True):
            if function.shape:
                raise InputError(
                    f"the quantity {name!r} must be one number, not of shape {function.shape}"
                )
        return functions

    def of_block(
        self, fitted: FittedBatch, functions: Sequence[Function], seeds: Sequence[int]
    ) -> Floats:
        """As (replicates, targets, numbers): the estimate, and then each interval's two ends."""
        size = fitted.estimates.values.shape[1]
        found = np.full((len(fitted), size + len(functions), 1 + 2 * len(self.intervals)), np.nan)
        if not len(some := np.flatnonzero(have_distributions(fitted.estimates))):
            return found
        fitted, confidence = fitted.take(some), Confidence(self.level)
        found[some, :size, 0] = fitted.estimates.values
        for place, function in enumerate(functions, size):
            found[some, place, 0] = replicates.of_quantity(
                fitted, fitted.estimates, function, True
            ).values
        for index, name in enumerate(self.intervals):
            if name in OF_FITS:
                method = OF_FITS[name]
                scale, how = ("linear", "wald") if method == "wald_linear" else (None, method)
                each = [derived.of_block(x, confidence, how, scale, fitted)[2:] for x in functions]
                ends = np.dstack([parameters.of_block(confidence, method, fitted)[:2], *each])
                found[some, :, 1 + 2 * index : 3 + 2 * index] = np.moveaxis(ends, 0, -1)
        for index, place in enumerate(some.tolist() if self.resamples_each else ()):
            one = Fitted.of(
                fitted.options, fitted.estimates.take([index]), fitted.batch.sample(index)
            )
            self._resample(one, functions, seeds[place], found[place])
        return found

    def _resample(
        self, fit: Fitted, functions: Sequence[Function], seed: int, into: Floats
    ) -> None:
        asked = (self.resamples, self.resampling, seed, fit.options.search, None, Results)
        boot = attempted(lambda one: bootstrap.Bootstrap(one, *asked), fit)
        size, confidence = len(fit.params), Confidence(self.level)
        for index, name in enumerate(self.intervals):
            if name not in OF_BOOTSTRAPS:
                continue
            method = OF_BOOTSTRAPS[name]
            ends = into[:, 1 + 2 * index : 3 + 2 * index]
            limits = attempted(
                partial(bootstrap.Bootstrap.confint, level=self.level, method=method), boot
            )
            ends[:size] = np.nan if isinstance(limits, Refusal) else list(limits.values())
            for place, function in enumerate(functions, size):
                read = partial(
                    bootstrap.Bootstrap.limits_of,
                    quantity=function,
                    confidence=confidence,
                    method=method,
                )
                ends[place] = (
                    np.nan if isinstance(own := attempted(read, boot), Refusal) else own[2:]
                )


def seeds_of(words: tuple[int, int], indices: range) -> list[int]:
    """For each replicate's resamples, so that no two replicates share theirs."""
    return [((words[0] << 32 | words[1]) + (index + 1) * _ODD) % 2**64 for index in indices]
