"""Random effects in simulated fleets: what the limits cover, what a fit costs, and the peers.

python -m benchmarks.frailty [coverage] [speed] [peers]
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxlife as jl
from benchmarks.timing import best_of, peak_megabytes, timed

Figures = Iterator[tuple[str, str]]
FAMILY, POOLED = jl.Weibull(scale="load + (1 | part)"), jl.Weibull(scale="load")
SHAPE, SPREAD, HORIZON = 1.5, 0.7, 365.0
_SURVREG = """
suppressMessages(library(survival))
d <- read.csv(commandArgs(TRUE)[1])
cat(system.time(survreg(Surv(time, event) ~ load + frailty.gaussian(part), d))[["elapsed"]])
"""


def fleet(parts: int, rows: int, seed: int) -> tuple[jl.Sample, np.ndarray, np.ndarray]:
    """The records, each part's scale at a load of 0, and each unit's whole life."""
    random = np.random.default_rng(seed)
    sizes = random.lognormal(0, 1, parts)
    part = np.r_[np.arange(parts), random.choice(parts, rows - parts, p=sizes / sizes.sum())]
    scales, load = 12_000 * random.lognormal(0, SPREAD, parts), random.normal(size=rows)
    life = scales[part] * np.exp(-0.3 * load) * random.weibull(SHAPE, rows)
    age, table = random.uniform(30, 1825, rows), {"part": part, "load": load}
    return jl.Sample(np.minimum(life, age), event=life <= age, covariates=table), scales, life


def coverage() -> Figures:
    for parts, rows, fleets in ((2000, 300_000, 2), (200, 8000, 20), (20, 800, 200)):
        found = np.hstack([_by_part(*fleet(parts, rows, seed)) for seed in range(fleets)])
        for name, (_, b10, count, forecast, expected) in {
            "with": found[:, found[0] > 0],
            "without": found[:, found[0] == 0],
        }.items():
            yield (
                f"{fleets} fleets of {parts:,} parts: {len(b10):,} {name} failures",
                f"B10 {b10.mean():.1%}, count {count.mean():.1%}; "
                f"forecast {forecast.sum() / expected.sum():.3f} of the expectation",
            )


def _by_part(sample: jl.Sample, scales: np.ndarray, life: np.ndarray) -> np.ndarray:
    """Its failures, whether each pair of limits covers, its forecast and the true expectation."""
    fit, (part, load) = jl.fit(FAMILY, sample), (sample.covariates[x] for x in ("part", "load"))
    part, age, survives = part.astype(int), sample.lower, ~sample.event
    b10 = fit.band("ppf", 0.1, given={"part": np.arange(len(scales)), "load": 0.0})
    true, due = scales * (-np.log(0.9)) ** (1 / SHAPE), fit.forecast(HORIZON, by="part")
    hazard = ((age + HORIZON) ** SHAPE - age**SHAPE) / (scales[part] * np.exp(-0.3 * load)) ** SHAPE
    failing = np.bincount(part, survives & (life <= age + HORIZON))
    covers = (b10.low <= true) & (true <= b10.high), (due.low <= failing) & (failing <= due.high)
    expected = np.bincount(part, survives * -np.expm1(-hazard))
    return np.array([np.bincount(part, sample.event), *covers, due.estimate, expected])


def _warm(family: jl.Distribution, sample: jl.Sample, runs: int = 2) -> float:
    return best_of(lambda: jl.fit(family, sample), runs)


def speed() -> Figures:
    for times in (1, 10):
        sample, *_ = fleet(2000 * times, 300_000 * times, 0)
        pooled, own = _warm(POOLED, sample), _warm(FAMILY, sample, 1)
        yield (
            f"{2000 * times:,} parts in {len(sample):,} rows",
            f"{own:.1f} s, {own / pooled:.1f} times the pooled fit; {peak_megabytes():,.0f} MB",
        )


def _surpyval(columns: dict[str, np.ndarray]) -> float:
    from surpyval import WeibullFrailty

    time, event, load, part = columns.values()
    return timed(lambda: WeibullFrailty.fit(time, Z=load[:, None], c=1 - event, groups=part))[0]


def _survreg(columns: dict[str, np.ndarray]) -> float:
    if not shutil.which("Rscript"):
        raise ImportError("Rscript")
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder) / "fleet.csv", Path(folder) / "fit.R"
        table = np.transpose(list(columns.values()))
        np.savetxt(data, table, delimiter=",", header=",".join(columns), comments="")
        script.write_text(_SURVREG)
        done = subprocess.run(["Rscript", script, data], capture_output=True, text=True)
    if done.returncode:  # as in recent releases, which have dropped frailty terms
        raise ImportError(done.stderr)
    return float(done.stdout)


def peers() -> Figures:
    for parts, rows in ((100, 2000), (2000, 300_000)):
        sample, *_ = fleet(parts, rows, 0)
        columns = {"time": sample.lower, "event": sample.event.astype(int)}
        columns |= {name: sample.covariates[name] for name in ("load", "part")}
        for name, peer in (("surpyval", _surpyval), ("R `survreg`", _survreg)):
            try:
                theirs, own = peer(columns), _warm(FAMILY, sample, 1)
            except ImportError:
                print(f"{name} is absent or cannot fit this: skipped", file=sys.stderr)
            else:
                yield f"{parts:,} parts, beside {name}", f"{theirs / own:.2f}×; {own:.2f} s"


if __name__ == "__main__":
    warnings.simplefilter("ignore", jl.FitWarning)
    for job in (coverage, speed, peers):
        if job.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for work, figure in job():
                print(f"| {work} | {figure} |", flush=True)
