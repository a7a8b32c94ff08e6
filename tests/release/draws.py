"""Seeded draws. Each case gives lists of numbers, by a label that says which draw they are."""

from functools import partial

import jax
import numpy as np

import jaxlife as jl
from tests.release.recorded import digest, sample_digest

LIFE = jl.Weibull(shape=1.5, scale=10.0)
# Random numbers are made in groups whose size depends on n, so these span several of each.
SIZES, INDICES = (10, 30, 70, 100, 150, 200, 300, 600), (0, 1, 300, 700, 1100)
SCHEMES = {
    "TypeI(time)": jl.TypeI(12.0),
    "TypeI(share)": jl.TypeI(share=0.2),
    "TypeII(failures)": jl.TypeII(7),
    "TypeII(share)": jl.TypeII(share=0.25),
    "LeftCensoring(time)": jl.LeftCensoring(4.0),
    "LeftCensoring(share)": jl.LeftCensoring(share=0.2),
    "LeftCensoring(failures)": jl.LeftCensoring(failures=3),
    "RandomCensoring(dist)": jl.RandomCensoring(jl.Weibull(shape=2.0, scale=15.0)),
    "RandomCensoring(share)": jl.RandomCensoring(share=0.3),
    "RandomCensoring(family, share)": jl.RandomCensoring(jl.Weibull(shape=3.0), share=0.3),
    "ProgressiveTypeII": {n: jl.ProgressiveTypeII([2, *[0] * (n - 7), 3]) for n in (30, 150)},
}


def seeds():
    return {
        "0": 0,
        "7": 7,
        "2**63 + 5": 2**63 + 5,
        "key(7)": jax.random.key(7),
        "PRNGKey(11)": jax.random.PRNGKey(11),
    }


def observed(kind, n):
    """n rows that need no random numbers, in no order."""
    row = np.arange(n)
    times = np.round(10 * (-np.log((0.618034 * (row + 1)) % 1)) ** (2 / 3), 4) + 0.01
    limit, visit, last = 6.0 + row % 11, np.floor(times / 4) * 4, np.sort(times)[n * 2 // 3]
    failed, early = times < limit, times < 4
    return {
        "complete": lambda: jl.Sample(times),
        "counted": lambda: jl.Sample(times, count=1 + row % 3),
        "censored": lambda: jl.Sample(np.minimum(times, limit), event=failed),
        "truncated": lambda: jl.Sample(times, entry=times * (row % 3) / 4, cutoff=times + limit),
        "censored and truncated": lambda: jl.Sample(
            np.minimum(times, limit), event=failed, entry=np.minimum(times, limit) * (row % 2) / 3
        ),
        "type II": lambda: jl.Sample(np.minimum(times, last), event=times <= last),
        "left-censored": lambda: jl.Sample.intervals(times * ~early, np.maximum(times, 4)),
        "grouped": lambda: jl.Sample.intervals(visit, visit + 4, count=1 + row % 2),
        "inspected": lambda: jl.Sample.intervals(0.8 * times, times + 1),
        "current status": lambda: jl.Sample.intervals(
            np.where(failed, 0, limit), np.where(failed, limit, np.inf)
        ),
    }[kind]()


def from_a_distribution():
    found = {f"seed {name}": LIFE.sample(3, seed=seed) for name, seed in seeds().items()}
    for size in (*SIZES, 1024, 5000, (40, 30)):
        found[f"size {size}"] = digest(LIFE.sample(size, seed=1))
    found["no size"] = [LIFE.sample(seed=1)]
    found["broadcast"] = LIFE.replace(scale=[1.0, 100.0]).sample((2, 2), seed=1).ravel()
    found["exponential"] = jl.Exponential(scale=2.0).sample(3, seed=1)
    found["nested"] = jl.PoissonMax(jl.Exponentiated(LIFE, power=2.0), theta=1.5).sample(3, seed=1)
    found["shifted"] = jl.Shifted(LIFE, loc=2.0).sample(3, seed=1)
    found["truncated"] = jl.Truncated(LIFE, 3.0, 9.0).sample(3, seed=1)
    return found


def simulated(sizes, censoring=None, seed=5, indices=INDICES):
    options = {"seed": seed, "family": "exponential", "censoring": censoring}
    study = jl.simulate(LIFE, sizes, max(indices) + 1, **options)
    return {f"n {n}, {i}": sample_digest(study.fits(n)[i].sample) for n in sizes for i in indices}


def resampled(kind, data, sizes, seed=5, indices=INDICES):
    """Every parameter is held, so that parametric draws do not depend on where a solver stops."""
    found = {}
    for n in sizes:
        fits = jl.fit(LIFE, observed(data, n)).bootstrap(max(indices) + 1, kind, seed).fits
        found |= {f"n {n}, {i}": sample_digest(fits[i].sample) for i in indices}
    return found


def by_seed(draw):
    return {name: draw(seed=seed, indices=[2])["n 30, 2"] for name, seed in seeds().items()}


def cases():
    found = {
        "sample": from_a_distribution,
        "simulate": partial(simulated, SIZES),
        "simulate, seeds": partial(by_seed, partial(simulated, [30])),
    }
    for name, scheme in SCHEMES.items():
        found[f"simulate, {name}"] = partial(simulated, [30, 150], scheme, indices=(0, 700))
    for kind in ("nonparametric", "parametric", "fractional"):
        found[f"{kind}, seeds"] = partial(by_seed, partial(resampled, kind, "complete", [30]))
        found[f"{kind}, complete"] = partial(resampled, kind, "complete", SIZES)
        for data in ("counted", "censored", "truncated"):
            found[f"{kind}, {data}"] = partial(resampled, kind, data, (10, 70, 150, 300))
    # Only parametric resamples depend on how the units were watched.
    watched = ("type II", "left-censored", "grouped", "inspected", "current status")
    for data in ("censored and truncated", *watched):
        found[f"parametric, {data}"] = partial(resampled, "parametric", data, [30])
    return found
