"""Inference for a batch, beside its own fits or a loop of single calls.

    python -m benchmarks.inference [--times 10] [WORD ...]

Words choose among the jobs, and `--times` multiplies every size. Each job has a process of its
own, so that its peak memory is its own.
"""

import argparse
import resource
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxlife as jl
from benchmarks.timing import best_of

Figures = Iterator[tuple[str, str]]
RANDOM = np.random.default_rng(0)
FAMILIES = ["exponential", "weibull", "lognormal"]
_LOOPED_PARTS = 60


def limits(times: int) -> Figures:
    lives = 10 * RANDOM.weibull(1.5, (10_000 * times, 100))
    for failures in (100, 70, 30, 3):
        end = np.sort(lives, axis=1)[:, failures - 1 : failures] * 1.0001
        data = ("weibull", np.minimum(lives, end), lives <= end)
        fits, fitting = jl.fit_many(*data), best_of(lambda data=data: jl.fit_many(*data), 5)
        jobs = {
            "default limits of the parameters": fits.confint,
            "of B10": lambda x=fits: x.band("ppf", 0.1),
            "B10's profile limits by band": lambda x=fits: x.band("ppf", 0.1, method="profile"),
            "by derived": lambda x=fits: x.derived(lambda d: d.ppf(0.1), method="profile"),
            "fits with the sandwich": lambda x=data: jl.fit_many(*x, information="sandwich"),
        }
        for name, job in jobs.items():
            yield f"{failures} failures: {name}", f"{best_of(job) / fitting:.1f} times the fits"


def one_part(sample: jl.Sample) -> None:
    fit = jl.compare(sample, FAMILIES).best if sample.event.any() else jl.fit(FAMILIES[0], sample)
    fit.band("ppf", 0.1, side="lower"), fit.forecast(365)


def fleet(times: int) -> Figures:
    sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
    from parts import answers, made_up

    table = made_up(2000 * times, 5000)
    parts = [jl.Sample(x["age"], event=x["failed"]) for _, x in table.groupby("part")]
    sparse = np.mean([part.event.sum() <= 2 for part in parts])
    each = best_of(lambda: [one_part(x) for x in parts[:_LOOPED_PARTS]], 1) / _LOOPED_PARTS
    yield f"{len(table):,} rows, {sparse:.0%} of parts sparse: a loop", f"{each * len(parts):.1f} s"
    if hasattr(jl, "compare_many"):  # the loop is timed in older releases too
        yield "as one batch", f"{best_of(lambda: answers(table, 0), 1):.2f} s"


def levels(times: int) -> Figures:
    level = np.arange(2000 * times) % 100
    lives = 10 * RANDOM.lognormal(0, 0.3, 100)[level] * RANDOM.weibull(1.5, len(level))
    data = jl.Weibull(scale="factor(lot)"), jl.Sample(lives, covariates={"lot": level})
    fit, fitting = jl.fit(*data), best_of(lambda: jl.fit(*data))
    limit = best_of(lambda: fit.band("ppf", 0.1, given={"lot": 7}, method="profile", side="lower"))
    yield "one limit, with 100 levels", f"{limit / fitting:.1f} times the fit"


def elements(times: int) -> Figures:
    fit = jl.fit("weibull", jl.datasets.load("ball_bearings"))
    for size in (300 * times, 3000 * times):
        at = np.linspace(10, 200, size)
        seconds = best_of(lambda at=at: fit.derived(lambda d: d.sf(at), method="profile"), 1)
        yield f"profile limits of {size:,} elements", f"{seconds:.3f} s"


def horizons(times: int) -> Figures:
    life, age = 3000 * RANDOM.weibull(1.5, 20_000), RANDOM.uniform(30, 1825, 20_000)
    fit = jl.fit("weibull", np.minimum(life, age), event=life <= age)
    seconds = best_of(lambda: fit.forecast(np.linspace(30, 3650, 120 * times)), 1)
    yield f"a forecast at {120 * times:,} horizons", f"{seconds:.2f} s"


JOBS = {job.__name__: job for job in (limits, fleet, levels, elements, horizons)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("jobs", nargs="*", metavar="WORD", help=f"any of {', '.join(JOBS)}")
    parser.add_argument("--times", type=int, default=1)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", jl.FitWarning)
    if len(asked.jobs) == 1:
        for work, figure in JOBS[asked.jobs[0]](asked.times):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(f"| {work} | {figure} | {peak:.2f} GB |", flush=True)
    else:
        for job in asked.jobs or JOBS:
            command = [sys.executable, "-m", __spec__.name, job, "--times", str(asked.times)]
            subprocess.run(command, check=True)
