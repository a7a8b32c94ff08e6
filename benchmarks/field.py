"""Measure the intervals and tests on designs like field data, where large-sample theory is weak.

    python -m benchmarks.field --replicates 2000

Profile limits are found for all the replicates in one batch. Each test of fit has its own 19
resamples, with which a p-value of 5% or less is exact. Where fewer have an estimate, a rejection
counts in part, as in a randomised test. Power uses a quarter of the replicates.
"""

import argparse
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxlife.inference.intervals.profile_limits import profile_limits
from scipy.special import ndtr

import jaxlife as jl
from benchmarks.calibration import Rate, Rates, coverage, print_table
from jaxlife._arrays import Floats, Indices
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.tree import family_of, with_values
from jaxlife.inference.applicability import has_profile, why_wald_fails
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals import critical, forecast
from jaxlife.inference.intervals.derived import widening
from jaxlife.inference.intervals.profile_quantities import Wanted, quantity_limits
from jaxlife.inference.intervals.wald import wald_limits
from jaxlife.inference.testing.distances import DISTANCES

Random = np.random.Generator
CONFIDENCE, RESAMPLES = Confidence(0.95), 19
WEAR = jl.Weibull(shape=1.5, scale=1000.0)


def stopped(units: int, end: float, truth: jl.Distribution, random: Random) -> jl.Sample:
    life = truth.ppf(random.uniform(size=units))
    failed = life[life <= end]
    count = np.r_[np.ones(len(failed)), units - len(failed)]
    return jl.Sample(np.r_[failed, end], event=np.arange(len(count)) < len(failed), count=count)


def complete(units: int, truth: jl.Distribution, random: Random) -> jl.Sample:
    return jl.Sample(truth.ppf(random.uniform(size=units)))


def delayed(truth: jl.Distribution, random: Random) -> jl.Sample:
    """200 units enter at ages from 0 to 150, and are watched for 20."""
    entry = random.uniform(0, 150, 200)
    life = truth.isf(truth.sf(entry) * random.uniform(size=len(entry)))
    return jl.Sample(np.minimum(life, entry + 20), event=life <= entry + 20, entry=entry)


def rounded(truth: jl.Distribution, random: Random) -> jl.Sample:
    return jl.Sample(np.maximum(np.rint(truth.ppf(random.uniform(size=500))), 1))


def clustered(sites: int, truth: jl.Distribution, random: Random) -> jl.Sample:
    """Five units at each site, whose lives have a normal copula with a correlation of 0.5."""
    deviate = (random.normal(size=(sites, 1)) + random.normal(size=(sites, 5))) / np.sqrt(2)
    life, end = truth.ppf(ndtr(deviate.ravel())), truth.ppf(0.7)
    return jl.Sample(np.minimum(life, end), event=life <= end, cluster=np.arange(len(life)) // 5)


class Design(NamedTuple):
    truth: jl.Distribution
    draw: Callable[[jl.Distribution, Random], jl.Sample]
    horizon: float | None = None  # of the forecast
    wrong: jl.Distribution | None = None  # the family that the test of fit should reject


def expecting(failures: int, units: int = 100) -> Design:
    end = float(WEAR.ppf(failures / units))
    return Design(WEAR, partial(stopped, units, end), end, jl.Exponential())


DESIGNS = {
    "3 failures": expecting(3),
    "10 failures": expecting(10),
    "10 in 100,000": expecting(10, 100_000),
    "25 failures": expecting(25),
    "threshold": Design(
        jl.Shifted(jl.Weibull(1.3, 10.0), loc=10.0), partial(complete, 30), None, jl.Weibull()
    ),
    "delayed entry": Design(jl.Weibull(3.0, 100.0), delayed, 20.0, jl.Exponential()),
    "rounded": Design(jl.Weibull(2.0, 10.0), rounded, None, jl.Gamma()),
    "30 clusters": Design(WEAR, partial(clustered, 30)),
    "100 clusters": Design(WEAR, partial(clustered, 100)),
}


class Replicates:
    """The fits that have limits, in one batch. Any others count as having no answer."""

    def __init__(self, truth: jl.Distribution, samples: list[jl.Sample]) -> None:
        fits = jl.fit_many(family_of(truth), samples, search="global")
        kept = [index for index, fit in enumerate(fits) if has_profile(fit)]
        self.truth, self.fits, self.refused = truth, [fits[i] for i in kept], len(fits) - len(kept)
        self.options, self.estimates = fits.options, fits.estimates.take(kept)
        self.batch = Batch.of([fit.sample for fit in self.fits])

    def covered(self, low: Floats, high: Floats, truth: Floats | float) -> Rate:
        rate = coverage(low, high, truth)
        return rate._replace(refused=rate.refused + self.refused)

    def parameters(self) -> Rates:
        z = np.array([critical.of_fit(fit, CONFIDENCE) for fit in self.fits])
        profile = profile_limits(self.options, self.batch, self.estimates, z)
        wald = wald_limits(self.options.family, self.estimates)
        fails = np.array([[why_wald_fails(fit) is not None] for fit in self.fits])
        for title, (low, high) in {"printed": np.where(fails, profile, wald), "Wald": wald}.items():
            for index, (name, value) in enumerate(self.truth.params.items()):
                yield f"{title}, {name}", self.covered(low[:, index], high[:, index], value)

    def lives(self) -> Rates:
        family, median = self.options.family, self.truth.median()
        quantities = {
            "B10": lambda dist: dist.ppf(0.1),
            "median": lambda dist: dist.median(),
            "mean": lambda dist: dist.mean(),
            "reliability": lambda dist: dist.cumulative_hazard(median),
        }
        sample, side = np.tile(np.arange(len(self.fits)), 2), np.repeat([-1, 1], len(self.fits))
        for name, quantity in quantities.items():

            def measure(values: Floats, _: Indices, quantity: Callable = quantity) -> Floats:
                return np.log(quantity(with_values(family, values.T)))

            z = critical.for_quantities(self.options.model, self.estimates, CONFIDENCE)
            z *= [widening(fit, CONFIDENCE, measure, 1)[0] for fit in self.fits]
            wanted = Wanted(sample, side, z[sample])
            reached = quantity_limits(self.options, self.batch, self.estimates, measure, wanted)
            low, high = reached.limit.reshape(2, -1)
            yield f"printed, {name}", self.covered(low, high, np.log(quantity(self.truth)))

    def forecasts(self, horizon: float, random: Random) -> Rates:
        """Survivors go on to fail as the truth says."""
        each = [forecast.exposure_of(fit, np.array([horizon])) for fit in self.fits]
        columns = zip(*(one[:-1] for one in each), strict=True)  # there are no covariates
        exposure = forecast.Exposure(*map(np.concatenate, columns))
        fits = (self.options, self.batch, self.estimates)
        low, high = forecast.count_limits(*fits, exposure, np.arange(len(each)), CONFIDENCE)
        age, count = self.batch.time, (self.batch.counts * ~self.batch.exact).astype(np.intp)
        failing = random.binomial(count, 1 - self.truth.sf(age + horizon) / self.truth.sf(age))
        yield "printed, forecast", self.covered(low, high, failing.sum(1))


def rejections(title: str, family: jl.Distribution, samples: list[jl.Sample]) -> Rates:
    hits = np.full((len(samples), len(DISTANCES)), np.nan)
    for seed, fit in enumerate(jl.fit_many(family, samples, search="global")):
        if has_profile(fit) and fit.sample.event.any():
            gof = fit.gof(RESAMPLES, seed)
            pvalues = np.array([getattr(gof, name).pvalue for name in DISTANCES])
            hits[seed] = np.clip(1 + (0.05 - pvalues) * (1 + gof.used), 0, 1)
    for name, column in zip(DISTANCES, hits.T, strict=True):
        yield f"{title}, {name}", Rate.of(column, 0.05 if title == "size" else np.nan)


def measure_design(name: str, replicates: int, seed: int, tests: bool) -> Rates:
    design, random = DESIGNS[name], np.random.default_rng([seed, list(DESIGNS).index(name)])
    samples = [design.draw(design.truth, random) for _ in range(replicates)]
    found = Replicates(design.truth, samples)
    yield from found.parameters()
    yield from found.lives()
    if design.horizon is not None:
        yield from found.forecasts(design.horizon, random)
    if design.wrong is not None and tests:
        yield from rejections("size", family_of(design.truth), samples)
        yield from rejections("power", design.wrong, samples[: -(-replicates // 4)])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replicates", type=int, default=2000, help="samples for each design")
    parser.add_argument("--design", action="append", choices=DESIGNS, help="may be repeated")
    parser.add_argument("--no-tests", dest="tests", action="store_false", help="intervals only")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    table: dict[str, dict[str, Rate]] = defaultdict(dict)
    columns = options.design or list(DESIGNS)
    with (
        warnings.catch_warnings(action="ignore", category=jl.FitWarning),
        np.errstate(all="ignore"),
    ):
        for name in columns:
            print(f"Simulating {name}", file=sys.stderr)
            for row, rate in measure_design(name, options.replicates, options.seed, options.tests):
                table[row][name] = rate
                print(f"  {row}: {rate}", file=sys.stderr)
    print_table(table, columns)


if __name__ == "__main__":
    main()
