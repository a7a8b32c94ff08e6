"""The mean and variance of 10,000 EWP parameter sets, beside a loop over `scipy.integrate.quad`."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import quad

import jaxlife as jl

SETS, LOOPED, TARGET = 10_000, 200, 100
RANGES = {"theta": (0.2, 6.0), "power": (0.5, 4.0), "shape": (0.6, 4.0), "scale": (0.5, 3.0)}


def ewp_density(x: float, theta: float, power: float, shape: float, scale: float) -> float:
    hazard = (x / scale) ** shape
    weibull_cdf = -np.expm1(-hazard)
    weibull_pdf = shape * hazard / x * np.exp(-hazard)
    cdf = weibull_cdf**power
    return theta * power * cdf / weibull_cdf * weibull_pdf * np.exp(theta * cdf) / np.expm1(theta)


def by_quad(*params: float) -> tuple[float, float]:
    first = quad(lambda x: x * ewp_density(x, *params), 0, np.inf)[0]
    second = quad(lambda x: x * x * ewp_density(x, *params), 0, np.inf)[0]
    return first, second - first**2


def by_jaxlife(params: dict[str, Any]) -> tuple[Any, Any]:
    dist = jl.family("ewp", **params)
    return dist.mean(), dist.var()


def fastest(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least time of several runs, after one that compiles."""
    result, seconds = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def main() -> None:
    random = np.random.default_rng(0)
    params = {name: random.uniform(*limits, SETS) for name, limits in RANGES.items()}
    rows = np.column_stack(list(params.values()))[:LOOPED].tolist()
    ours, moments = fastest(lambda: by_jaxlife(params))
    looped, expected = fastest(lambda: [by_quad(*row) for row in rows])
    theirs = looped * SETS / LOOPED
    difference = np.abs(np.column_stack(moments)[:LOOPED] / expected - 1).max()
    print(f"jaxlife, {SETS} sets: {ours:.3f} s")
    print(f"quad, scaled from {LOOPED} sets: {theirs:.1f} s")
    print(f"greatest relative difference: {difference:.1e}")
    print(f"ratio: {theirs / ours:.0f} (target {TARGET})")
    if not difference < 1e-6:
        raise SystemExit("the two methods disagree")


if __name__ == "__main__":
    main()
