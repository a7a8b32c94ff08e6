"""Tests of fit, with p-values from a parametric bootstrap that refits every resample."""

import dataclasses
import math
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife._arrays import Floats, namespace
from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table, known
from jaxlife.data.batch import Batch
from jaxlife.data.weights import is_simple_random
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates, Status, count_statuses, listed
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import BlockEstimates, as_table, on_host, unpacked
from jaxlife.estimation.samples import Samples
from jaxlife.estimation.search.stages import SEARCHES
from jaxlife.inference import resampling
from jaxlife.inference.applicability import (
    require_failures,
    require_no_formula,
    require_simple_random,
    require_whole_units,
)
from jaxlife.inference.quantities.ranges import possible_lives
from jaxlife.inference.testing import distances
from jaxlife.model.model import Model
from jaxlife.numerics.jets import with_vector_instructions
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling.parametric import parametric
from jaxlife.sampling.rounding import rounding_of, tied_failures

TESTS = (*distances.DISTANCES, *distances.NORMALISED)
_TITLES = dict(
    zip(
        TESTS,
        ("Kolmogorov-Smirnov", "Cramér-von Mises", "Anderson-Darling", "W*", "A*"),
        strict=True,
    )
)


class FitStatistic(NamedTuple):
    """One test of fit. Both are NaN where the test does not apply."""

    statistic: Any
    pvalue: Any


@dataclasses.dataclass(frozen=True, repr=False)
class GoodnessOfFit(Printed):
    """Tests of fit. `Fit.gof` makes these.

    `ks`, `cramer_von_mises`, `anderson_darling`, `w_star` and `a_star` each have a `statistic` and
    a `pvalue`. `naive_ks_pvalue` treats the estimates as known, as many papers do, and is too
    large; it is NaN for censored data. `counts` gives the resamples' statuses, and `used` how many
    had an estimate to test. Where tied failures show that times were rounded, so are the
    resamples', to `resolution`; otherwise that is NaN.
    """

    ks: FitStatistic
    cramer_von_mises: FitStatistic
    anderson_darling: FitStatistic
    w_star: FitStatistic
    a_star: FitStatistic
    naive_ks_pvalue: float
    resamples: int
    counts: dict[str, int]
    family: str
    used: int
    resolution: float
    fit: Fitted = dataclasses.field(compare=False)

    def _table(self) -> Table:
        rows = [[title, *map(known, getattr(self, name))] for name, title in _TITLES.items()]
        notes = [
            f"P-values are from parametric resamples, each fitted again: {listed(self.counts)}."
            if self.resamples
            else "P-values need resamples."
        ]
        if self.used < self.resamples:
            notes.append(f"The {self.resamples - self.used:,} without an estimate are left out.")
        if self.resamples and (tied := tied_failures(self.fit.sample)):
            notes.append(
                f"{tied:,.12g} failures are tied, and on no even grid. Resamples have no ties, so "
                "these count against the fit; give rounded times as intervals."
                if math.isnan(self.resolution)
                else f"{tied:,.12g} failures are tied, so the resamples' times are rounded as the "
                f"data's are, to the nearest {self.resolution:.6g}."
            )
        if math.isnan(self.w_star.statistic):
            notes.append(
                "W* and A* do not apply: they need every failure time, and two that differ."
            )
        if not math.isnan(self.naive_ks_pvalue):
            notes.append(
                f"The naive KS p-value is {self.naive_ks_pvalue:.4f}. It ignores any estimation of "
                "parameters, which makes it too large."
            )
        formats = {"statistic": ".4f", "p-value": ".4f"}
        return Table(
            f"Fit of {self.family}", ["test", "statistic", "p-value"], rows, notes, formats
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each test."""
        return to_frame([{"test": name} | getattr(self, name)._asdict() for name in TESTS])


def _tested(
    family: Distribution, batch: Batch, estimates: Estimates, pivotal: bool = True
) -> tuple[Any, Any]:
    """`distances.statistics`, as NaN for a sample that has no estimate.

    Only a fit with one is tested, so only such resamples are comparable with it.
    """
    kept = resampling.usable(estimates) & ~estimates.has(Status.UNBOUNDED) & (batch.failures > 0)
    found, iterative = distances.statistics(family, estimates.values, batch, pivotal)
    return namespace(found).where(kept[:, None], found, np.nan), iterative & kept


@dataclasses.dataclass(frozen=True)
class _Statistics:
    def __call__(self, model: Model, batch: Batch, table: Array, real: Array) -> Any:
        estimates, family = unpacked(table, len(model.names)), model.structure.family(model.known)
        found, left = with_vector_instructions(lambda: _tested(family, batch, estimates))
        return jnp.c_[estimates.status, left, found]


def statistics(options: Options, samples: Samples, estimates: BlockEstimates) -> Floats:
    """Each sample's status code, and then the five statistics that p-values compare."""
    found = samples.apply(_Statistics(), options.model, as_table(estimates)).fetch()
    if len(left := np.flatnonzero(found[:, 1])):
        some = (samples.on_host(left), on_host(estimates).take(left))
        found[left, 2:] = _tested(options.family, *some)[0]
    return np.delete(found, 1, axis=1)


def check_test(options: Options, resamples: int, search: str) -> None:
    """Refuse what could work for no sample."""
    check_count("resamples", resamples, least=0)
    require_no_formula(options.family, "a test of fit", "look at residuals(), or use jl.lr_test")
    check_choice("search", search, SEARCHES)


def goodness_of_fit(
    fit: Fitted, resamples: int, seed: Seed, search: str, executor: Executor | None = None
) -> GoodnessOfFit:
    check_test(fit.options, resamples, search)
    require_failures(fit, "a test of fit")
    if not fit.sample.upper.all():
        raise InputError(
            "a test of fit would reject any model for a failure at time 0; record it as "
            "left-censored at the measuring resolution"
        )
    options, sample, fitted = resampling.refit_options(fit, search), fit.sample, FittedBatch.of(fit)
    observed, pivots = (
        _tested(fit.family, fitted.batch, fit.estimates, pivotal)[0][0] for pivotal in (False, True)
    )
    simulated = np.empty((0, 1 + len(TESTS)))
    rounding = rounding_of(sample, float(possible_lives(fitted).low[0]))
    if resamples:
        for require in (require_simple_random, require_whole_units):
            require(sample, "a test of fit", "pass resamples=0 for the statistics alone")
        sampler = parametric(fit.dist, sample, seed, rounding=rounding)
        simulated = resampling.measure(
            partial(statistics, options), [options], sampler, resamples, executor, "Testing the fit"
        )
    tests = {
        name: FitStatistic(float(value), resampling.monte_carlo_pvalue(pivot, column))
        for name, value, pivot, column in zip(TESTS, observed, pivots, simulated.T[1:], strict=True)
    }
    naive = np.nan
    if sample.exact.all() and isinstance(sample.n, int) and is_simple_random(sample):
        from scipy.stats import kstwo

        naive = float(kstwo.sf(observed[0], sample.n))
    counts = count_statuses(simulated[:, 0].astype(np.int8))
    return GoodnessOfFit(
        **tests,
        naive_ks_pvalue=naive,
        resamples=resamples,
        counts=counts,
        family=fit.name,
        used=int((~np.isnan(simulated[:, 1])).sum()),
        resolution=rounding.step if rounding else np.nan,
        fit=fit,
    )
