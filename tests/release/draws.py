"""The draws of `dist.sample` and `simulate`. A case gives lists of numbers, each by its label."""

from functools import partial

import jax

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


def by_seed():
    return {
        name: simulated([30], seed=seed, indices=[2])["n 30, 2"] for name, seed in seeds().items()
    }


def cases():
    found = {
        "sample": from_a_distribution,
        "simulate": partial(simulated, SIZES),
        "simulate, seeds": by_seed,
    }
    for name, scheme in SCHEMES.items():
        found[f"simulate, {name}"] = partial(simulated, [30, 150], scheme, indices=(0, 700))
    return found
