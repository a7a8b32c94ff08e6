"""Measure the intervals and tests on designs like field data, where large-sample theory is weak.

    python -m benchmarks.field --replicates 2000

Limits are found for all the replicates in one batch. Each test of fit has its own 19
resamples, with which a p-value of 5% or less is exact. Where fewer have an estimate, a rejection
counts in part, as in a randomised test. Power uses a quarter of the replicates.
"""

import argparse
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import jaxlife as jl
from benchmarks.calibration import TESTS, Rate, Rates, print_table, tested

Random = np.random.Generator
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


def clustered(sites: int, odd: int, truth: jl.Distribution, random: Random) -> jl.Sample:
    """Five units at each site, whose lives have a normal copula with a correlation of 0.5.

    The first `odd` sites have a covariate of that name, which has no effect.
    """
    deviate = (random.normal(size=(sites, 1)) + random.normal(size=(sites, 5))) / np.sqrt(2)
    life, end = truth.ppf(ndtr(deviate.ravel())), truth.ppf(0.7)
    site = np.arange(len(life)) // 5
    columns = {"event": life <= end, "cluster": site, "covariates": {"odd": 1.0 * (site < odd)}}
    return jl.Sample(np.minimum(life, end), **columns)


class Design(NamedTuple):
    truth: jl.Distribution
    draw: Callable[[jl.Distribution, Random], jl.Sample]
    horizon: float | None = None  # of the forecast
    wrong: jl.Distribution | None = None  # the family that the test of fit should reject
    odd: bool = False  # whether the scale has the formula `odd`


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
    **{f"{n} clusters": Design(WEAR, partial(clustered, n, 0)) for n in (8, 30, 100)},
    **{
        f"{n} of 60 clusters": Design(WEAR, partial(clustered, 60, n), odd=True) for n in (1, 3, 30)
    },
}


def coverage(low: Any, high: Any, truth: Any) -> Rate:
    covers = (np.asarray(low) <= truth) & (truth <= np.asarray(high))
    rate = Rate.of(np.where(np.isnan(low) | np.isnan(high), np.nan, covers), 0.95)
    misses = max((np.asarray(low) > truth).sum(), (np.asarray(high) < truth).sum())
    return rate._replace(worse_side=misses / max(rate.trials, 1))


def intervals(design: Design, fits: jl.Fits, random: Random) -> Rates:
    truth, median = design.truth, design.truth.median()
    values = truth.params | {"scale:intercept": np.log(truth.params["scale"]), "scale:odd": 0.0}
    given = {"odd": 1.0} if design.odd else None
    for method in (None, "wald"):
        for name, limits in fits.confint(method=method).items():
            yield f"{method or 'default'}, {name}", coverage(*limits, values[name])
    lives = {
        "B10": (fits.band("ppf", 0.1, given=given), truth.ppf(0.1)),
        "median": (fits.band("ppf", 0.5, given=given), median),
        "mean": (fits.derived(lambda dist: dist.mean(), given=given), truth.mean()),
        "reliability": (fits.band("sf", median, given=given), 0.5),
    }
    for name, (found, true) in lives.items():
        yield f"default, {name}", coverage(found.low, found.high, true)
    if design.horizon is not None:
        due = fits.forecast(design.horizon)
        failing = [later_failures(truth, fit.sample, design.horizon, random) for fit in fits]
        yield "default, forecast", coverage(due.low, due.high, np.array(failing))


def later_failures(
    truth: jl.Distribution, sample: jl.Sample, horizon: float, random: Random
) -> int:
    """Survivors go on to fail as the truth says."""
    age, count = sample.lower, (sample.count * sample.right_censored).astype(np.intp)
    return random.binomial(count, 1 - truth.sf(age + horizon) / truth.sf(age)).sum()


def rejections(title: str, fits: jl.Fits) -> Rates:
    hits = tested(fits)
    for name in TESTS[:3]:
        yield f"{title}, {name}", Rate.of(hits[name], 0.05 if title == "size" else np.nan)


def measure_design(name: str, replicates: int, seed: int, tests: bool) -> Rates:
    design, random = DESIGNS[name], np.random.default_rng([seed, list(DESIGNS).index(name)])
    samples = [design.draw(design.truth, random) for _ in range(replicates)]
    family = jl.Shifted(jl.Weibull()) if "loc" in design.truth.params else jl.Weibull()
    family = jl.Weibull(scale="odd") if design.odd else family
    fits = jl.fit_many(family, samples, search="global")
    yield from intervals(design, fits, random)
    if design.wrong is not None and tests:
        yield from rejections("size", fits)
        yield from rejections(
            "power", jl.fit_many(design.wrong, samples[: -(-replicates // 4)], search="global")
        )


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
