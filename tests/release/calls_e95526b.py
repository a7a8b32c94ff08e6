"""The calls behind the fits of format 1 and the checkpoints that release e95526b wrote."""

import jax.numpy as jnp
import numpy as np

import jaxlife as jl
from tests.release.samples import observed

BEARINGS, GLASS, AARSET = map(jl.datasets.load, ("ball_bearings", "glass_fibres", "aarset"))
Chen = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape), name="Chen")
# A Cauchy law of log time has one peak for each of two distant clusters.
Cauchy = jl.custom(cdf=lambda x, scale: 0.5 + jnp.arctan(jnp.log(x / scale)) / jnp.pi)


def own_prior(shape):
    return -shape


# A family, its data, and the options of `jl.fit`.
FITS = {
    "censored_and_truncated": ("weibull", observed("censored and truncated", 30), {}),
    "right_truncated": ("weibull", observed("truncated", 30), {}),
    "intervals_with_counts": ("weibull", observed("grouped", 30), {}),
    "nested": ("ewp", GLASS, {}),
    "repeated_layer": (
        jl.Exponentiated(
            jl.BinomialMin(jl.Exponentiated(jl.Exponential, power=2.0), 1.0, trials=3)
        ),
        BEARINGS,
        {},
    ),
    "two_peaks": (Cauchy, jl.Sample(np.exp([-3.1, -3.0, -2.9, 2.85, 2.95, 3.05, 3.15])), {}),
    "shifted": (jl.Shifted(jl.Weibull()), BEARINGS, {}),
    "truncated_family": (jl.Truncated(jl.Weibull(), 10.0, 200.0), BEARINGS, {}),
    "pinned": ("rp", GLASS, {}),
    "held": (jl.Weibull(shape=2.0), BEARINGS, {"search": "local", "start": {"scale": 50.0}}),
    "expected_information": ("weibull", BEARINGS, {"information": "expected", "solver": "bfgs"}),
    "boundary": ("nh", AARSET, {}),
    "no_failures": ("weibull", jl.Sample([1.0, 2.0], event=0), {}),
    "unbounded": ("weibull", jl.Sample([5.0, 5.0]), {}),
    "not_identified": (jl.ProportionalHazards(jl.Exponential()), BEARINGS, {}),
    "failed": (jl.Truncated(jl.Weibull(), upper=100.0), BEARINGS, {}),
    "custom": (Chen, AARSET, {}),
    "nested_custom": (jl.Exponentiated(Chen(), power=2.0), AARSET, {}),
    "spacings": ("weibull", BEARINGS, {"method": "spacings"}),
    "moments": ("weibull", BEARINGS, {"method": "moments"}),
    "em": ("cep", BEARINGS, {"method": "em"}),
    "lindley": (
        "weibull",
        BEARINGS,
        {"method": "lindley", "prior": jl.GammaPrior(shape=(4, 2), rate=(2, 150))},
    ),
    "own_prior": ("weibull", BEARINGS, {"method": "lindley", "prior": own_prior}),
}
# What the file cannot hold.
LOAD_OPTIONS = {
    "custom": {"family": Chen},
    "nested_custom": {"family": Chen},
    "two_peaks": {"family": Cauchy},
    "own_prior": {"prior": own_prior},
}
# The wording may change, but not what it tells.
MESSAGES = {
    "boundary": ["Gompertz", "shape", "scale"],
    "no_failures": ["no failures"],
    "unbounded": ["without limit", "equal"],
    "not_identified": ["ridge"],
    "failed": ["not finite"],
    "shifted": ["spike"],
    "two_peaks": ["local_maxima"],
    "held": ["local"],
    "spacings": ["bootstrap"],
    "lindley": ["Lindley"],
}

# The arguments of `jl.simulate`. None names a search, as most users' calls do not.
STUDIES = {
    "censored_ew": {
        "dist": jl.family("ew", power=0.7, shape=1.5, scale=10.0),
        "n": [1100, 1200],
        "replicates": 40,
        "seed": 3,
        "censoring": jl.TypeI(share=0.2),
    },
    "custom": {"dist": Chen(shape=0.5, rate=0.2), "n": [40, 50], "replicates": 6},
    "two_methods": {
        "dist": [jl.Weibull(shape=2.0, scale=1.0), jl.Weibull(shape=0.8, scale=3.0)],
        "n": 23,
        "replicates": 6,
        "methods": ["spacings", "lindley"],
        "prior": jl.GammaPrior(shape=(4, 2)),
    },
}
# What a call must add today, to go on with one of those.
RESUME_OPTIONS = {"search": "local"}
