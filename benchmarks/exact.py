"""The catalogue's log-likelihoods in mpmath, straight from the definitions.

It shares no mathematics with jaxlife: it reads only a composition's layers and values.
"""

from typing import Any

import mpmath as mp
import numpy as np

import jaxlife as jl

DIGITS = 60
Triple = tuple[Any, Any, Any]  # cdf, sf and pdf, each with its own digits


def _from_hazard(cumulative: Any, rate: Any) -> Triple:
    return -mp.expm1(-cumulative), mp.exp(-cumulative), rate * mp.exp(-cumulative)


def _baseline(name: str, z: Any, k: Any) -> Triple:
    match name:
        case "Exponential" | "Weibull":
            return _from_hazard(z**k, k * z ** (k - 1))
        case "Gamma":
            cdf, sf = _Later(mp.gammainc, k, 0, z), _Later(mp.gammainc, k, z)
            return cdf, sf, z ** (k - 1) * mp.exp(-z) / mp.gamma(k)
        case "LogNormal":
            return mp.ncdf(mp.log(z) / k), mp.ncdf(-mp.log(z) / k), mp.npdf(mp.log(z) / k) / (k * z)
        case "LogLogistic":
            return 1 / (1 + z**-k), 1 / (1 + z**k), k * z ** (k - 1) / (1 + z**k) ** 2
        case "Frechet":
            sf, cdf, pdf = _from_hazard(z**-k, k * z ** (-k - 1))
            return cdf, sf, pdf
        case "Gompertz":
            return _from_hazard(k * mp.expm1(z), k * mp.exp(z))
        case "NadarajahHaghighi":
            return _from_hazard(mp.expm1(k * mp.log1p(z)), k * mp.exp((k - 1) * mp.log1p(z)))
        case "Pareto":
            return _from_hazard(k * mp.log(z), k / z) if z >= 1 else (0, 1, 0)
        case "BirnbaumSaunders":
            root = mp.sqrt(z)
            t = (root - 1 / root) / k
            return mp.ncdf(t), mp.ncdf(-t), mp.npdf(t) * (root + 1 / root) / (2 * k * z)
        case "InverseGaussian":
            root = mp.sqrt(k / z)
            t, reflected = root * (z - 1), mp.exp(2 * k) * mp.ncdf(-root * (z + 1))
            return mp.ncdf(t) + reflected, mp.ncdf(-t) - reflected, mp.npdf(t) * root / z
    hazard = mp.exp(k * (z - 1 / z))
    return _from_hazard(hazard, hazard * k * (1 + z**-2))


def _generalized_gamma(z: Any, q: Any, k: Any) -> Triple:
    if q == 0:
        return _baseline("LogNormal", z, k)
    variable = z ** (q / k) / q**2
    below, above, pdf = _baseline("Gamma", variable, 1 / q**2)
    pdf *= abs(q) * variable / (k * z)
    return (below, above, pdf) if q > 0 else (above, below, pdf)


def _mixture(dist: Any, x: Any) -> Triple:
    *given, _ = dist.weights.values()
    weights = [*given, 1 - mp.fsum(given)]
    parts = [map(mp.convert, law(part, x)) for part in dist.parts.values()]
    cdf, sf, pdf = (mp.fdot(weights, column) for column in zip(*parts, strict=True))
    return cdf, sf, pdf


def _competing(dist: Any, x: Any) -> Triple:
    cdf, sf, pdf = 0, 1, 0
    for part in dist.parts.values():
        p, q, density = map(mp.convert, law(part, x))
        cdf, sf, pdf = cdf + sf * p, sf * q, pdf * q + sf * density
    return cdf, sf, pdf


def _power(p: Any, q: Any, pdf: Any, power: Any) -> Triple:
    log_p = mp.log(p) if p < q else mp.log1p(-q)
    return (
        mp.exp(power * log_p),
        -mp.expm1(power * log_p),
        power * mp.exp((power - 1) * log_p) * pdf,
    )


def _longest(name: str, p: Any, q: Any, pdf: Any, t: Any, trials: int) -> Triple:
    """C(θp), C(θ) - C(θp) and the derivative of the first, each over C(θ)."""
    if name == "Poisson":
        parts = mp.expm1(t * p), mp.exp(t * p) * mp.expm1(t * q), t * mp.exp(t * p)
    elif name == "Geometric":
        parts = t * p / (1 - t * p), t * q / ((1 - t) * (1 - t * p)), t / (1 - t * p) ** 2
    elif name == "Logarithmic":
        parts = -mp.log1p(-t * p), mp.log1p(t * q / (1 - t)), t / (1 - t * p)
    else:
        below = (1 + t * p) ** trials
        above = below * mp.expm1(trials * mp.log1p(t * q / (1 + t * p)))
        parts = mp.expm1(trials * mp.log1p(t * p)), above, trials * t * below / (1 + t * p)
    total = parts[0] + parts[1]
    return parts[0] / total, parts[1] / total, parts[2] * pdf / total


def law(dist: Any, x: Any) -> Triple:
    """The cdf, sf and pdf at x."""
    name, x = type(dist).__name__, mp.mpf(x)
    if name in ("Mixture", "Competing"):
        return (_mixture if name == "Mixture" else _competing)(dist, x)
    if name == "GeneralizedGamma":
        cdf, sf, pdf = _generalized_gamma(x / dist.scale, mp.mpf(dist.q), mp.mpf(dist.shape))
        return cdf, sf, pdf / dist.scale
    if name == "SignedGompertz":
        z, slope = x / dist.scale, mp.mpf(dist.slope)
        cumulative = mp.expm1(slope * z) / slope if slope else z
        return _from_hazard(cumulative, mp.exp(slope * z) / dist.scale)
    if name == "PiecewiseExponential":
        pieces = zip(dist.rates, [0, *dist.breaks], [*dist.breaks, mp.inf], strict=True)
        begun = [(rate, min(x, end) - start) for rate, start, end in pieces if x > start]
        return _from_hazard(mp.fdot(begun), begun[-1][0])
    if not hasattr(dist, "base"):
        cdf, sf, pdf = _baseline(name, x / dist.scale, mp.mpf(getattr(dist, "shape", 1)))
        return cdf, sf, pdf / dist.scale
    if name == "Shifted":
        return law(dist.base, x - dist.loc) if x > dist.loc else (0, 1, 0)
    p, q, pdf = map(mp.convert, law(dist.base, x))
    if name == "Exponentiated":
        return _power(p, q, pdf, mp.mpf(dist.power))
    if name == "ProportionalHazards":
        sf, cdf, pdf = _power(q, p, pdf, mp.mpf(dist.hazard_ratio))
        return cdf, sf, pdf
    if name == "ProportionalOdds":
        total = dist.odds_ratio * p + q
        return dist.odds_ratio * p / total, q / total, dist.odds_ratio * pdf / total**2
    if name == "Cure":
        failing = 1 - mp.mpf(dist.cure)
        return failing * p, dist.cure + failing * q, failing * pdf
    if name == "Beta":
        a, b = mp.mpf(dist.a), mp.mpf(dist.b)
        density = _power(p, q, 1, a)[2] * _power(q, p, 1, b)[2] * pdf / (a * b * mp.beta(a, b))
        return _Later(mp.betainc, a, b, 0, p), _Later(mp.betainc, b, a, 0, q), density
    series = name[:-3], mp.mpf(dist.theta), getattr(dist, "trials", 0)
    if name.endswith("Max"):
        return _longest(series[0], p, q, pdf, *series[1:])
    sf, cdf, pdf = _longest(series[0], q, p, pdf, *series[1:])
    return cdf, sf, pdf


class _Later:
    """An incomplete gamma or beta function, which is slow and which complete data never need."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def _mpmath_(self, precision: int, rounding: str) -> Any:
        return self._function(*self._arguments, regularized=True)


def _probability(dist: Any, lower: float, upper: float) -> Any:
    start = (0, 1) if lower == 0 else [mp.convert(part) for part in law(dist, lower)[:2]]
    end = (1, 0) if upper == mp.inf else [mp.convert(part) for part in law(dist, upper)[:2]]
    return end[0] - start[0] if end[0] < start[1] else start[1] - end[1]


def _share(dist: Any, x: Any, causes: list[str]) -> Any:
    """Of the hazard at x, for competing risks under any maps of their levels."""
    laws = {name: [*map(mp.convert, law(part, x))] for name, part in dist.parts.items()}
    hazards = {name: pdf / sf for name, (_, sf, pdf) in laws.items()}
    return mp.fsum(hazards[cause] for cause in causes) / mp.fsum(hazards.values())


def _observed(dist: Any, lower: float, upper: float, mode: str) -> Any:
    if not mode:
        return law(dist, lower)[2] if lower == upper else _probability(dist, lower, upper)

    def density(x: Any) -> Any:
        return law(dist, x)[2] * _share(dist, x, mode.split("|"))

    return density(lower) if lower == upper else mp.quad(density, mp.linspace(lower, upper, 5))


def loglik(dist: jl.Distribution, sample: jl.Sample) -> float:
    """A regression's parameters in each row are the library's, and all else is not."""
    rows = zip(sample.lower, sample.upper, sample.count, sample.entry, sample.cutoff, strict=True)
    modes = [""] * len(sample) if sample.mode is None else sample.mode
    varying = dist.at(sample.covariates) if any(":" in name for name in dist.params) else dist
    with mp.workdps(DIGITS):
        total = mp.mpf(0)
        for row, (lower, upper, count, entry, cutoff) in enumerate(rows):
            own = {name: value[row] for name, value in varying.params.items() if np.ndim(value)}
            one = varying.replace(**own)
            term = _observed(one, lower, upper, modes[row])
            total += count * mp.log(term / _probability(one, entry, cutoff))
        return float(total)
