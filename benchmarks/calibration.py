"""Measure by simulation how often each default 5% test rejects a true null, and a false one.

    python -m benchmarks.calibration --replicates 2000

Each bootstrap test has its own 19 resamples, with which a p-value of 5% or less is exact. Power
uses a quarter of the replicates.
"""

import argparse
import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import jaxlife as jl
from jaxlife.inference.testing import likelihood_ratio


class Case(NamedTuple):
    truth: jl.Distribution
    larger: str  # the alternative of the likelihood-ratio test
    beyond: jl.Distribution  # one of those, for its power


EW = jl.family("ew", power=2.0, shape=1.5, scale=1.0)
CASES = {
    "weibull": Case(jl.Weibull(shape=1.5, scale=1.0), "ew", EW.replace(power=10.0)),
    "ge": Case(jl.family("ge", power=2.0, scale=1.0), "ew", EW.replace(shape=3.0)),
    "ew": Case(EW, "ewp", jl.PoissonMax(EW.replace(power=0.2, shape=5.0), theta=4.0)),
}
CENSORED_SHARE = 0.3
TESTS, TEST_RESAMPLES = ("ks", "cramer_von_mises", "anderson_darling", "w_star", "a_star"), 19
TOLERANCE = 0.015  # either side of 95% and of 5%


class Rate(NamedTuple):
    """The share of `trials` with a hit. Another `refused` had no answer."""

    share: float
    trials: int
    refused: int
    nominal: float  # NaN for a test's power
    worse_side: float = math.nan  # the share of intervals that miss on it

    @classmethod
    def of(cls, hits: Any, nominal: float) -> "Rate":
        given = np.asarray(hits, float)[~np.isnan(hits)]
        share = given.mean() if len(given) else math.nan
        return cls(share, len(given), len(hits) - len(given), nominal)

    def __str__(self) -> str:
        # A share of 0 or 1 in a few trials must not look certain.
        variance = np.nanmax([share * (1 - share) for share in (self.nominal, self.share)])
        error = math.sqrt(variance / max(self.trials, 1))
        text = f"{100 * self.share:.1f} ± {100 * error:.1f}"
        if abs(self.share - self.nominal) > TOLERANCE + 2 * error:
            text = f"**{text}**"
        text += "" if math.isnan(self.worse_side) else f" [{100 * self.worse_side:.1f}]"
        unanswered = self.refused / (self.refused + self.trials)
        return text + (f" ({unanswered:.0%})" if unanswered > 0.005 else "")


Rates = Iterator[tuple[str, Rate]]


def simulate(
    truth: jl.Distribution, family: str, size: tuple[int, int], censored: bool, seed: int
) -> jl.Fits:
    """Censoring times are uniform from 0, and hide about 30% of the failures."""
    lives = truth.sample(size, seed=seed)
    if not censored:
        return jl.fit_many(family, lives, search="global")
    ends = np.linspace(1, 30, 3000) * truth.median() / 3
    hidden = np.minimum(truth.ppf(np.linspace(0.001, 0.999, 500)) / ends[:, None], 1).mean(1)
    end = ends[np.abs(hidden - CENSORED_SHARE).argmin()]
    limits = np.random.default_rng(seed).uniform(0, end, lives.shape)
    times, event = np.minimum(lives, limits), lives <= limits
    return jl.fit_many(family, times, event, search="global")


def rejected(pvalue: Any, used: Any) -> Any:
    """Where too few resamples have an estimate, a rejection counts in part, as if randomised."""
    return np.clip(1 + (0.05 - pvalue) * (1 + used), 0, 1)


def tested(fits: jl.Fits) -> dict[str, Any]:
    """Whether each test rejects each fit. So few resamples must differ between the samples."""
    parts = [fits[i : i + 1].gof(TEST_RESAMPLES, seed=i) for i in range(len(fits))]
    hits = {x: [rejected(getattr(gof, x).pvalue, gof.used) for gof in parts] for x in TESTS}
    naive = [np.where(np.isnan(x.naive_ks_pvalue), np.nan, x.naive_ks_pvalue < 0.05) for x in parts]
    return {name: np.ravel(each) for name, each in (hits | {"naive KS": naive}).items()}


def ratio_tests(case: Case, fits: jl.Fits) -> Any:
    """Whether the default rejects, by χ² or the bootstrap as it chooses."""
    larger = jl.fit_many(case.larger, [fit.sample for fit in fits], search="global")
    hits = np.full(len(fits), np.nan)
    with mock.patch.object(likelihood_ratio, "_RESAMPLES", TEST_RESAMPLES):
        for seed in np.flatnonzero(np.isfinite(fits.loglik + larger.loglik)).tolist():
            hits[seed] = jl.lr_test(fits[seed], larger[seed], seed=seed).pvalue <= 0.05
    return hits


def calibrate(family: str, censored: bool, options: argparse.Namespace) -> Rates:
    # Each column has its own seed. With one for all, their Monte Carlo errors would be the same.
    case, replicates = CASES[family], options.replicates
    seed = 2 * (len(CASES) * options.seed + list(CASES).index(family)) + censored
    fits = simulate(case.truth, family, (replicates, options.n), censored, seed)
    for name, hits in tested(fits).items():
        if not np.isnan(hits).all():
            yield f"gof, {name}", Rate.of(hits, 0.05)
    yield "lr_test, size", Rate.of(ratio_tests(case, fits), 0.05)
    wrong = simulate(case.beyond, family, (-(-replicates // 4), options.n), censored, seed)
    yield "lr_test, power", Rate.of(ratio_tests(case, wrong), math.nan)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replicates", type=int, default=2000, help="samples for each column")
    parser.add_argument("--n", type=int, default=100, help="units in each sample")
    parser.add_argument("--family", action="append", choices=CASES, help="may be repeated")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    table: dict[str, dict[str, Rate]] = defaultdict(dict)
    columns = {
        name + ", censored" * censored: (name, censored)
        for name in options.family or CASES
        for censored in (False, True)
    }
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
        for column, setting in columns.items():
            print(f"Simulating {column}", file=sys.stderr)
            for row, rate in calibrate(*setting, options):
                table[row][column] = rate
                print(f"  {row}: {rate}", file=sys.stderr)
    print_table(table, list(columns))


def print_table(table: dict[str, dict[str, Rate]], columns: list[str]) -> None:
    methods = list(dict.fromkeys(row.partition(",")[0] for row in table))
    print(f"| Percent | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for row in sorted(table, key=lambda row: methods.index(row.partition(",")[0])):
        print(f"| {row} | {' | '.join(str(table[row].get(column, '')) for column in columns)} |")
    print(
        "\n± is the Monte Carlo standard error. Bold is more than two of them outside 93.5 to 96.5,"
        " or 3.5 to 6.5.\nA share in round brackets had no answer and is left out."
        " That in square ones misses on the worse side."
    )


if __name__ == "__main__":
    main()
