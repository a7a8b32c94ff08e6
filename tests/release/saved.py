"""The calls behind the saved fits and the checkpoints."""

import jax.numpy as jnp
import numpy as np

import jaxlife as jl
from tests.release.draws import observed
from tests.release.recorded import FIXTURES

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
# A resample's fit shows that the method, the prior and the held values came back too.
REFITTED = ("censored_and_truncated", "held", "custom", "spacings", "lindley")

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


def load(name, path=None):
    return jl.load(path or FIXTURES / "fits" / f"{name}.json", **LOAD_OPTIONS.get(name, {}))


def fit_figures(fit):
    """All that is read from the file, and not computed."""
    return {
        "params": list(fit.params.values()),
        "cov": fit.cov,
        "stderr": list(fit.stderr.values()),
        "measures": [fit.loglik, fit.n, fit.aic, fit.aicc, fit.bic],
        "trace": fit.trace,
        "local_maxima": [[peak.loglik, *peak.params.values()] for peak in fit.local_maxima],
    }


def fit_labels(fit):
    return {
        "name": fit.name,
        "method": fit.method,
        "status": fit.status,
        "names": list(fit.params),
        "free": list(fit.free),
        "edges": fit.edges,
    }


def refitted(fit):
    return np.array(list(fit.bootstrap(3, seed=1).params.values()))


def study_fits(study, call):
    """Each cell's fits by each method, with the cell's number in the checkpoint."""
    dists = call["dist"] if isinstance(call["dist"], list) else [call["dist"]]
    cells = [(dist, n) for dist in dists for n in np.atleast_1d(call["n"]).tolist()]
    for cell, (dist, n) in enumerate(cells):
        for method in call.get("methods", ["mle"]):
            yield cell, method, study.fits(n, method, dist)


def study_figures(fits):
    """A row for each replicate."""
    return np.column_stack([fits.loglik, *fits.params.values(), *fits.stderr.values()])


def block_replicates(file):
    """The cell and replicate of everything in a block, which its name gives."""
    cell, start, stop = map(int, file.name.split("-")[:3])
    return {(cell, index) for index in range(start, stop)}
