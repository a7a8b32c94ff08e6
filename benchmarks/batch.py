"""Time `fit_many`, warm, from NumPy input to estimates, errors and statuses, beside SciPy loops.

    python benchmarks/batch.py [--quick]

SciPy fits every sample, which takes a few minutes. With --quick it fits only the first ones.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import jaxlife as jl
from benchmarks.timing import Ours, Peer, Row, loop, peak_megabytes, show, timed, versus

EGNH_TRUTH = {"power": 1.5, "hazard_ratio": 1.0, "shape": 0.7, "scale": 1.0}


def weibull_samples(samples: int = 10_000, n: int = 100) -> np.ndarray:
    return 10 * np.random.default_rng(1).weibull(1.5, (samples, n))


def egnh_samples(samples: int = 5_000) -> np.ndarray:
    power, hazard_ratio, shape, scale = EGNH_TRUTH.values()
    u = np.random.default_rng(2).random((samples, 200))
    return scale * ((1 - np.log1p(-(u ** (1 / power))) / hazard_ratio) ** (1 / shape) - 1)


def egnh_cost(logs: np.ndarray, x: np.ndarray) -> float:
    """The negative log-likelihood in NumPy, for the logs of the parameters."""
    power, hazard_ratio, shape, scale = np.exp(logs)
    log_base = np.log1p(x / scale)
    hazard = hazard_ratio * np.expm1(shape * log_base)
    terms = (shape - 1) * log_base - hazard + (power - 1) * np.log(-np.expm1(-hazard))
    return -(terms.sum() + len(x) * (logs[0] + logs[1] + logs[2] - logs[3]))


def fit_all(*args: Any, **options: Any) -> jl.Fits:
    fits = jl.fit_many(*args, **options)
    _ = fits.params, fits.stderr, fits.status  # these are made on demand, and count too
    return fits


def _simulation(budget: float) -> Row:
    def study() -> jl.Fits:
        fits = jl.simulate(jl.Weibull(shape=1.5, scale=10.0), 100, 50_000).fits()
        _ = fits.params, fits.stderr, fits.status
        return fits

    ours, x = Ours(study), [fit.sample.time for fit in study()[:1000]]
    peer = loop(
        "SciPy, fitting only",
        lambda i: stats.weibull_min.fit(x[i], floc=0),
        lambda i, *found: stats.weibull_min.logpdf(x[i], *found).sum(),
        len(x),
        budget,
        ours,
    )
    return versus("`simulate` of 50,000 such samples", ours, peer)


def _other_search(search: str, samples: np.ndarray, peer: Peer) -> Row:
    some = samples[:1000] if search == "global" else samples
    fit_all("egnh", some[:100], search=search)
    seconds = min(timed(lambda: fit_all("egnh", some, search=search))[0] for _ in range(2))
    each, default = seconds / len(some), peer.our_seconds / len(samples)
    note = f"{each * 1e6:,.0f} µs a fit, {peer.seconds / each:,.1f}× SciPy"
    return Row(
        f"The same, by the {search} search", "the default", f"{each / default:.2f}× as long", note
    )


def rows(budget: float) -> list[Row]:
    x = weibull_samples()
    ours = Ours(lambda: fit_all("weibull", x))
    peer = loop(
        "SciPy `weibull_min.fit`",
        lambda i: stats.weibull_min.fit(x[i], floc=0),
        lambda i, *found: stats.weibull_min.logpdf(x[i], *found).sum(),
        len(x),
        budget,
        ours,
    )
    table = [versus("10,000 Weibull samples of 100", ours, peer), _simulation(budget)]

    y, truth = egnh_samples(), np.log(list(EGNH_TRUTH.values()))
    ours = Ours(lambda: fit_all("egnh", y))
    peer = loop(
        "SciPy `minimize` from the truth",
        lambda i: (optimize.minimize(egnh_cost, truth, args=(y[i],)).x,),
        lambda i, logs: -egnh_cost(logs, y[i]),
        len(y),
        budget,
        ours,
    )
    table.append(versus("5,000 EGNH samples of 200", ours, peer, share=0.98))
    table += [_other_search(search, y, peer) for search in ("local", "global")]
    return [
        *table,
        Row("Peak memory of these", "", f"{peak_megabytes():,.0f} MB", "whole process"),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(show(rows(5 if "--quick" in sys.argv else np.inf)))
