"""Fit every pair of real data set and family in the reference maxima, with no starting values.

    python benchmarks/accuracy.py [--no-peers] [NAME ...]

A name selects a family, a data set, the `maxima` of the catalogue or the other `models`.
Every log-likelihood is confirmed in mpmath.
"""

import argparse
import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import jaxlife as jl
from benchmarks import exact, real_data
from jaxlife.storage.families import parse_family

_ACCEPTED = {
    "converged": {"converged"},
    "boundary": {"boundary"},
    "at_least": {"converged", "boundary", "not_identified"},
}


def fault(fit: jl.Fit, case: dict[str, Any]) -> str | None:
    """Why a fit fails its reference case, or None if it passes."""
    gain = fit.loglik - case["loglik"]
    if fit.status not in _ACCEPTED[case["expect"]]:
        return f"{fit.status}, not {case['expect']}, at {gain:+.4g}"
    if case["family"] in ("bw", "bwg") and fit.params["shape"] > 1e4 and fit.params["a"] < 1e-3:
        return "the spike"
    if abs(error := fit.loglik - exact.loglik(fit.dist, fit.sample)) > 1e-4:
        return f"mpmath disagrees by {error:.3g}"
    if gain > 0.01:  # a better answer, which has just been confirmed
        return None
    if gain < -0.01 or (case["expect"] == "converged" and abs(gain) > 1e-4):
        return f"log-likelihood off by {gain:+.4g}"
    for name, stderr in case["stderr"].items() if case["expect"] == "converged" else ():
        if not abs(fit.params[name] - case["params"][name]) <= 0.01 * stderr:
            return f"{name} is {fit.params[name]:.6g}, not {case['params'][name]:.6g}"
        if not abs(fit.stderr[name] / stderr - 1) <= 0.01:
            return f"the error of {name} is {fit.stderr[name]:.4g}, not {stderr:.4g}"
    return None


# For each family, the peer's name for it and its parameters as ours.
Readers = dict[str, tuple[str, Callable[..., dict[str, float]]]]
_SCIPY: Readers = {
    "exponential": ("expon", lambda _, scale: {"scale": scale}),
    "ew": ("exponweib", lambda a, c, _, scale: {"power": a, "shape": c, "scale": scale}),
} | {
    ours: (theirs, lambda shape, _, scale: {"shape": shape, "scale": scale})
    for ours, theirs in {
        "weibull": "weibull_min",
        "gamma": "gamma",
        "lognormal": "lognorm",
        "loglogistic": "fisk",
        "frechet": "invweibull",
        "gompertz": "gompertz",
    }.items()
}
_SURPYVAL: Readers = {
    "exponential": ("Exponential", lambda rate: {"scale": 1 / rate}),
    "weibull": ("Weibull", lambda scale, shape: {"shape": shape, "scale": scale}),
    "gamma": ("Gamma", lambda shape, rate: {"shape": shape, "scale": 1 / rate}),
    "lognormal": ("LogNormal", lambda mu, sigma: {"shape": sigma, "scale": np.exp(mu)}),
    "loglogistic": ("LogLogistic", lambda scale, shape: {"shape": shape, "scale": scale}),
    "ew": ("ExpoWeibull", lambda scale, shape, mu: {"power": mu, "shape": shape, "scale": scale}),
}


def _scipy(name: str, sample: jl.Sample) -> Any:
    if sample.truncated.any():
        return None  # SciPy has no truncated fits
    lower, upper = (np.repeat(x, sample.count.astype(int)) for x in (sample.lower, sample.upper))
    data = stats.CensoredData.interval_censored(np.where(lower == 0, -np.inf, lower), upper)
    return getattr(stats, name).fit(lower if sample.is_complete else data, floc=0)


def _surpyval(name: str, sample: jl.Sample) -> Any:
    import surpyval

    given: dict[str, Any] = {"n": sample.count.astype(int)}
    if sample.truncated.any():
        given["tl"] = sample.entry
    if (sample.exact | sample.right_censored).all():
        given |= {"x": sample.lower, "c": sample.right_censored.astype(int)}
    else:
        left, right = sample.left_censored, sample.right_censored
        ends = (
            np.where(left, sample.upper, sample.lower),
            np.where(right, sample.lower, sample.upper),
        )
        given |= {"x": np.c_[ends], "c": right - 1 * left + 2 * sample.interval_censored}
    return getattr(surpyval, name).fit(**given).params


def _report_peer(title: str, readers: Readers, run: Callable[..., Any], cases: list[Any]) -> None:
    """A peer gives no verdict, so it is judged on the log-likelihood alone."""
    tally: Counter[str] = Counter()
    for case in (case for case in cases if case["family"] in readers):
        (name, as_ours), sample = readers[case["family"]], real_data.load(case["data"])
        try:
            if (found := run(name, sample)) is None:
                tally["not supported"] += 1
                continue
            loglik = exact.loglik(jl.family(case["family"], **as_ours(*found)), sample)
        except ImportError:
            print(f"{title}: not installed")
            return
        except (ValueError, RuntimeError, ArithmeticError):
            tally["raised an error"] += 1
        else:
            tally["within 0.01" if loglik > case["loglik"] - 0.01 else "stopped short"] += 1
    print(f"{title}, on {tally.total()} cases: " + ", ".join(f"{n} {k}" for k, n in tally.items()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    reference = real_data.SHARED / "reference" / "maxima.json"
    if not reference.exists():
        reference = Path(__file__).with_name("maxima.json")
        print("../shared is absent, so only the bundled data sets are fitted")
    cases = [
        case
        for file in (reference, reference.with_name("models.json"))
        for case in json.loads(file.read_text())
        if real_data.available(case["data"])
        and (not options.names or {case["family"], case["data"], file.stem} & set(options.names))
    ]
    warnings.simplefilter("ignore")
    misses = higher = 0
    for case in cases:
        fit = jl.fit(parse_family(case["family"]), real_data.load(case["data"], case.get("modes")))
        label, gain = f"{case['family']} on {case['data']}", fit.loglik - case["loglik"]
        if why := fault(fit, case):
            misses += 1
            print(f"miss    {label}: {why}", flush=True)
        elif gain > 0.01:
            higher += 1
            print(f"higher  {label}: {fit.loglik:.4f} ({gain:+.4f}), {fit.status}", flush=True)
    print(
        f"jaxlife: {len(cases) - misses} of {len(cases)}; {higher} above the reference by over 0.01"
    )
    if not options.no_peers:
        _report_peer("SciPy", _SCIPY, _scipy, cases)
        _report_peer("surpyval", _SURPYVAL, _surpyval, cases)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
