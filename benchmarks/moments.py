"""The mean and variance of 10,000 EWP parameter sets, beside a loop over `scipy.integrate.quad`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import quad

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import jaxlife as jl
from benchmarks.timing import WORSE, Row, show, timed, warm

SETS, LOOPED = 10_000, 500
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


def rows() -> list[Row]:
    random = np.random.default_rng(0)
    params = {name: random.uniform(*limits, SETS) for name, limits in RANGES.items()}
    first_sets = np.column_stack(list(params.values()))[:LOOPED].tolist()
    ours, moments = warm(lambda: by_jaxlife(params))
    looped, expected = timed(lambda: [by_quad(*each) for each in first_sets])
    difference = np.abs(np.column_stack(moments)[:LOOPED] / expected - 1).max()
    ratio = f"{looped / LOOPED / (ours / SETS):,.1f}×" if difference < 1e-6 else WORSE
    note = f"{ours / SETS * 1e6:.1f} against {looped / LOOPED * 1e6:,.0f} µs a set"
    note += f"; they agree within {difference:.0e}"
    return [Row("Mean and variance of 10,000 EWP sets", "SciPy `quad`", ratio, note)]


if __name__ == "__main__":
    sys.exit(show(rows()))
