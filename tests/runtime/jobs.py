"""Jobs of every kind, whose answers must not depend on the devices or on their layout."""

import warnings

import numpy as np

import jaxlife as jl

WEIBULL = jl.Weibull(shape=2.0, scale=10.0)
GLASS = jl.datasets.load("glass_fibres")


def of_fits(fits):
    """Where a fit is no regular maximum, its values are only where a climb stopped."""
    regular = fits.status == "converged"
    estimates = [*fits.params.values(), *fits.stderr.values()]
    return {
        "status": fits.status,
        "edges": np.array([str(fit.edges) for fit in fits]),
        "message": np.array([fit.message for fit in fits]),
        "loglik": fits.loglik,
        "estimates": np.array(estimates)[:, regular],
    }


def of_study(study):
    figures = [x for row in study.rows for x in row.values() if isinstance(x, float | int)]
    return {"figures": np.array(figures)} | of_fits(study.fits())


def study():
    found = jl.simulate(WEIBULL, 20, 1100)
    return of_study(found) | {"sample": found.fits()[1099].sample.time}


def few_failures():
    """Some replicates have no failure, and some a spike on their only one."""
    return of_study(jl.simulate(WEIBULL, 20, 60, censoring=jl.TypeI(3.0)))


def batches():
    ragged = [WEIBULL.sample(10 + index, seed=index) for index in range(7)]
    return of_fits(jl.fit_many("weibull", ragged, solver="bfgs"))


def global_search():
    fit = jl.fit("ew", GLASS)
    return {"estimates": np.array([*fit.params.values(), *fit.stderr.values()])}


def resampling():
    fit = jl.fit("weibull", GLASS)
    boot, gof = fit.bootstrap(300), fit.gof(99)
    return {
        "limits": np.array([*boot.confint().values(), list(boot.stderr.values())]),
        "tests": np.array([gof.ks, gof.anderson_darling, gof.a_star]),
    }


def edges():
    return of_study(jl.simulate(jl.family("eg", theta=0.2, scale=5.0), 20, 40))


def ridges():
    times = WEIBULL.sample((12, 20), seed=0)
    return of_fits(jl.fit_many(jl.ProportionalHazards(jl.Exponential()), times))


def needless_parts():
    truth = jl.Mixture(a=jl.Exponential(1.0), b=jl.Exponential(2.0), weights={"a": 0.5})
    found = of_fits(jl.simulate(truth, 30, 40).fits())
    # Where the parts are equal, either may be named, and the likelihood alone is determined.
    return {"converged": found["status"] == "converged"} | {
        n: found[n] for n in ("loglik", "estimates")
    }


def separation():
    """In the first samples, no unit of the second lot fails."""
    times, lot = WEIBULL.sample((8, 20), seed=1), np.arange(20) % 2
    event = (lot == 0) | (np.arange(8)[:, None] > 3)
    family = jl.Exponential(scale="lot")
    return of_fits(jl.fit_many(family, times, event, covariates={"lot": lot}))


def limits():
    times = WEIBULL.sample((8, 20), seed=0)
    fits = jl.fit_many("weibull", np.minimum(times, 9), times < 9, information="sandwich")
    band = fits.band("ppf", 0.1, method="profile")
    return {"band": np.array(band), "forecast": np.array(fits.forecast(2))}


REGULAR = [study, batches, global_search, resampling, limits]
IRREGULAR = [few_failures, edges, ridges, needless_parts, separation]


def run(job):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jl.FitWarning)
        return job()


def assert_same(found, expected, rtol):
    for name, values in expected.items():
        if values.dtype.kind in "Ub":
            np.testing.assert_array_equal(found[name], values, err_msg=name)
        else:
            # Along an edge, climbs stop once they gain less than this.
            atol = 1e-5 if name == "loglik" else 0
            np.testing.assert_allclose(found[name], values, rtol, atol, err_msg=name)
