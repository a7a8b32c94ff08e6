"""Measure by simulation how often each 95% interval covers, and how often each 5% test rejects.

    python -m benchmarks.calibration --replicates 1000

A bootstrap interval needs a whole bootstrap for each replicate, so those rows use fewer replicates.
Bootstrap tests use the warp-speed device: one resample for each replicate, pooled to give the
critical value. That doubles the Monte Carlo variance, which the errors allow for.
"""

import argparse
import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxlife.inference.intervals.profile_limits import profile_limits

import jaxlife as jl
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.tree import family_of
from jaxlife.estimation.options import Options
from jaxlife.estimation.samples import Samples
from jaxlife.inference import resampling
from jaxlife.inference.intervals.wald import critical_value, wald_limits
from jaxlife.inference.testing import goodness, likelihood_ratio, ratios
from jaxlife.sampling.parametric import parametric


class Case(NamedTuple):
    truth: jl.Distribution
    larger: str  # the alternative of the likelihood-ratio test
    edges: int  # of that family, on which the truth lies
    cost: int  # how many times fewer replicates the slowest rows get


CASES = {
    "weibull": Case(jl.Weibull(shape=1.5, scale=1.0), "ew", 0, 1),
    "ge": Case(jl.family("ge", power=2.0, scale=1.0), "ew", 0, 1),
    "ew": Case(jl.family("ew", power=2.0, shape=1.5, scale=1.0), "ewp", 1, 3),
}
CENSORED_SHARE = 0.3
BOOTSTRAPS = {
    "nonparametric": ("bca", "percentile", "basic"),
    "parametric": ("percentile",),
    "fractional": ("percentile",),
}
TOLERANCE = 0.015  # either side of 95% and of 5%


class Rate(NamedTuple):
    """The share of `trials` with a hit. Another `refused` had no answer."""

    share: float
    trials: int
    refused: int
    nominal: float  # NaN for a test's power
    inflation: float = 1.0

    @classmethod
    def of(cls, hits: Any, nominal: float, inflation: float = 1.0) -> "Rate":
        given = np.asarray(hits, float)[~np.isnan(hits)]
        share = given.mean() if len(given) else math.nan
        return cls(share, len(given), len(hits) - len(given), nominal, inflation)

    def __str__(self) -> str:
        # A share of 0 or 1 in a few trials must not look certain.
        variance = np.nanmax([share * (1 - share) for share in (self.nominal, self.share)])
        error = math.sqrt(self.inflation * variance / max(self.trials, 1))
        text = f"{100 * self.share:.1f} ± {100 * error:.1f}"
        if abs(self.share - self.nominal) > TOLERANCE + 2 * error:
            text = f"**{text}**"
        unanswered = self.refused / (self.refused + self.trials)
        return text + (f" ({unanswered:.0%})" if unanswered > 0.005 else "")


Rates = Iterator[tuple[str, Rate]]


def simulate(truth: jl.Distribution, n: int, replicates: int, censored: bool, seed: int) -> jl.Fits:
    """Censoring times are uniform from 0, and hide about 30% of the failures."""
    lives = truth.sample((replicates, n), seed=seed)
    if not censored:
        return jl.fit_many(family_of(truth), lives, search="global")
    ends = np.linspace(1, 30, 3000) * truth.median() / 3
    hidden = np.minimum(truth.ppf(np.linspace(0.001, 0.999, 500)) / ends[:, None], 1).mean(1)
    end = ends[np.abs(hidden - CENSORED_SHARE).argmin()]
    limits = np.random.default_rng(seed).uniform(0, end, lives.shape)
    times, event = np.minimum(lives, limits), lives <= limits
    return jl.fit_many(family_of(truth), times, event, search="global")


def coverage(low: Any, high: Any, truth: Any) -> Rate:
    covers = (np.asarray(low) <= truth) & (truth <= np.asarray(high))
    return Rate.of(np.where(np.isnan(low) | np.isnan(high), np.nan, covers), 0.95)


def likelihood_intervals(truth: jl.Distribution, fits: jl.Fits, batch: Batch) -> Rates:
    limits = {
        "profile": profile_limits(fits.options, batch, fits.estimates, critical_value(0.95)),
        "wald": wald_limits(fits.family, fits.estimates),
        "wald_linear": wald_limits(fits.family, fits.estimates, linear=True),
    }
    for method, (low, high) in limits.items():
        for index, (name, value) in enumerate(truth.params.items()):
            yield f"{method}, {name}", coverage(low[:, index], high[:, index], value)
    for title, function, at in (
        ("B10 life", "ppf", 0.1),
        ("sf at the median", "sf", truth.median()),
    ):
        _, _, low, high = np.array([fit.band(function, at) for fit in fits]).T
        yield f"band, {title}", coverage(low, high, getattr(truth, function)(at))


def bootstrap_intervals(truth: jl.Distribution, fits: jl.Fits, kind: str, resamples: int) -> Rates:
    limits = {
        method: np.full((len(fits), len(truth.params), 2), np.nan) for method in BOOTSTRAPS[kind]
    }
    for index, fit in enumerate(fits):
        boot = fit.bootstrap(resamples, kind, seed=index)
        for method, table in limits.items():
            with suppress(ValueError):  # refused at an edge, and counted as such
                table[index] = list(boot.confint(method=method).values())
    for method, table in limits.items():
        for index, (name, value) in enumerate(truth.params.items()):
            yield (
                f"{kind} {method}, {name}",
                coverage(table[:, index, 0], table[:, index, 1], value),
            )


def one_resample_each(fits: jl.Fits) -> Batch:
    sources = (parametric(fit.dist, fit.sample, seed) for seed, fit in enumerate(fits))
    return Batch.of([source.sample(0) for source in sources])


def warp_speed(observed: Any, simulated: Any) -> Rate:
    rejects = observed > np.nanquantile(simulated, 0.95)
    return Rate.of(np.where(np.isnan(observed), np.nan, rejects), 0.05, inflation=2.0)


def measured(statistic: Any, argument: Any, fittings: Sequence[Options], batch: Batch) -> Any:
    samples = partial(Samples.of, batch, *(each.model.structure for each in fittings))
    return resampling.measured(partial(statistic, argument), fittings, samples)


def fit_tests(fits: jl.Fits, batch: Batch, resamples: Batch) -> Rates:
    options = Options(fits.family, search="broad")
    observed, simulated = (
        measured(goodness.statistics, options, [options], each)[:, 1:]
        for each in (batch, resamples)
    )
    for name, statistic, null in zip(goodness.TESTS, observed.T, simulated.T, strict=True):
        if not np.isnan(statistic).all():
            yield f"gof, {name}", warp_speed(statistic, null)
    if batch.exact is None:
        from scipy.stats import kstwo

        critical = kstwo.isf(0.05, batch.time.shape[1])
        yield "gof, naive KS", Rate.of(observed[:, 0] > critical, 0.05)


def ratio_tests(case: Case, batch: Batch, resamples: Batch) -> Rates:
    fittings = Options(jl.family(case.larger)), Options(family_of(case.truth))
    observed, simulated = (
        2 * np.maximum(measured(ratios.log_ratios, fittings, fittings, each), 0)
        for each in (batch, resamples)
    )
    pvalues = np.array([likelihood_ratio.chi2_pvalue(each, 1, case.edges) for each in observed])
    yield "lr_test, chi2", Rate.of(np.where(np.isnan(pvalues), np.nan, pvalues < 0.05), 0.05)
    yield "lr_test, bootstrap", warp_speed(observed, simulated)


def calibrate(case: Case, censored: bool, options: argparse.Namespace) -> Rates:
    # Each column has its own seed. With one for all, their Monte Carlo errors would be the same.
    seed = 2 * (len(CASES) * options.seed + list(CASES.values()).index(case)) + censored
    fits = simulate(case.truth, options.n, options.replicates, censored, seed)
    batch, resamples = Batch.of([fit.sample for fit in fits]), one_resample_each(fits)
    yield from likelihood_intervals(case.truth, fits, batch)
    for kind in BOOTSTRAPS:
        fewer = case.cost * (2 if kind == "nonparametric" else 10)
        some = fits[: max(1, len(fits) // fewer)]
        yield from bootstrap_intervals(case.truth, some, kind, options.resamples)
    yield from fit_tests(fits, batch, resamples)
    first = slice(max(1, len(fits) // case.cost))
    yield from ratio_tests(case, batch.take(first), resamples.take(first))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replicates", type=int, default=1000, help="samples for each column")
    parser.add_argument("--resamples", type=int, default=999, help="for each bootstrap interval")
    parser.add_argument("--n", type=int, default=100, help="units in each sample")
    parser.add_argument("--family", action="append", choices=CASES, help="may be repeated")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    table: dict[str, dict[str, Rate]] = defaultdict(dict)
    columns = {
        name + ", censored" * censored: (CASES[name], censored)
        for name in options.family or CASES
        for censored in (False, True)
    }
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
        for column, setting in columns.items():
            print(f"Simulating {column}", file=sys.stderr)
            for row, rate in calibrate(*setting, options):
                table[row][column] = rate
    print_table(table, list(columns))


def print_table(table: dict[str, dict[str, Rate]], columns: list[str]) -> None:
    methods = list(dict.fromkeys(row.partition(",")[0] for row in table))
    print(f"| Percent | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for row in sorted(table, key=lambda row: methods.index(row.partition(",")[0])):
        print(f"| {row} | {' | '.join(str(table[row].get(column, '')) for column in columns)} |")
    print(
        "\n± is the Monte Carlo standard error. Bold is more than two of them outside 93.5 to 96.5,"
        " or 3.5 to 6.5.\nA share in brackets had no answer and is left out."
    )


if __name__ == "__main__":
    main()
