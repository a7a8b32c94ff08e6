"""Stirling polynomials, and the series for the moments of BWG that is built on them."""

import math
import warnings
from fractions import Fraction
from functools import cache

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.distribution import Distribution, Points, Values, whole_number


def stirling_polynomial(n: int, w: Points) -> Values:
    """The Stirling polynomial ψ_n(w), in exact arithmetic and then rounded.

    These are the coefficients in (-log(1 - z))^δ = z^δ (1 + δ Σ ψ_n(n + δ) z^(n+1)), for |z| < 1.

    >>> float(stirling_polynomial(2, 3.0))
    0.25
    """
    n, points = whole_number("n", n, least=0), np.asarray(w, float)
    if not np.isfinite(points).all():
        raise InputError(f"w must be finite, but is {points[~np.isfinite(points)][0]}")
    values = [_rounded(_exact_stirling(n, Fraction(each))) for each in points.ravel().tolist()]
    return np.reshape(values, points.shape)[()]


def _exact_stirling(n: int, w: Fraction) -> Fraction:
    # (t / (1 - e^-t))^(w + 1) = 1 + (w + 1) Σ ψ_n(w) t^(n+1); compare terms of its derivative.
    slopes, coefficients = _log_derivative(n + 1), [Fraction(1)]
    for m in range(1, n + 2):
        psi = sum((slopes[k] * coefficients[m - k] for k in (1, *range(2, m + 1, 2))), Fraction())
        coefficients.append((w + 1) * psi / m)
    return psi / (n + 1)


@cache
def _log_derivative(degree: int) -> list[Fraction]:
    """The Taylor coefficients of t d/dt log(t / (1 - e^-t)), which is 1 - t / (e^t - 1)."""
    bernoulli = [Fraction(1)]  # each over its factorial
    for m in range(1, degree + 1):
        earlier = (b / math.factorial(m - k + 1) for k, b in enumerate(bernoulli))
        bernoulli.append(-sum(earlier, Fraction()))
    return [Fraction(), *(-b for b in bernoulli[1:])]


def _rounded(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def bwg_moment_series(
    dist: Distribution, r: float, terms: int = 10_000, *, rtol: float = 1e-6
) -> float:
    """E[X^r] of a beta Weibull-geometric distribution, by its series in Stirling polynomials.

    With z the Weibull cdf and δ = r / shape, E[X^r] = scale^r (E[z^δ] + δ Σ ψ_n(n + δ)
    E[z^(δ+n+1)]). The remainder falls only as terms^-b. A `RuntimeWarning` says when it is
    estimated to exceed `rtol` of the sum. `dist.moment(r)` is faster and more accurate.
    """
    if not isinstance(dist, Distribution) or name_of(dist) != "bwg":
        raise TypeError(f'the series is for jl.family("bwg", ...), not {dist!r}')
    require_values(dist)
    if any(map(np.ndim, (r, *dist.params.values()))) or not 0 < r < math.inf:
        raise InputError("the series takes one set of parameters, and one finite r > 0")
    terms = whole_number("terms", terms, least=2)
    a, b, theta, shape, scale = (dist.params[n] for n in ("a", "b", "theta", "shape", "scale"))
    delta = r / shape
    with np.errstate(all="ignore"):
        log_means, inner_settled = _log_means(a, b, theta, delta + np.arange(terms))
        series = _coefficients(delta, terms) * np.exp(log_means + r * math.log(scale))
        # Terms fall as a power of n, which tends to -(1 + b) from either side.
        power = np.log(series[-2] / series[-1]) / math.log(terms / (terms - 1))
        remainder = series[-1] * terms / np.clip(power - 1, 0, b) if series[-1] else 0.0
        error = remainder / series.sum() if inner_settled else math.inf
    if not error <= rtol:
        size = f"about {error:.0e} of" if error < 1 else "perhaps most of"
        warnings.warn(
            f"the series has not converged after {terms} terms, and lacks {size} its sum; "
            "use dist.moment(r), or more terms",
            RuntimeWarning,
            stacklevel=2,
        )
    return float(series.sum())


def _coefficients(delta: float, count: int) -> Floats:
    """1, then δ ψ_n(n + δ) for n = 0, 1, ...: the Taylor coefficients of (-log(1 - z) / z)^δ."""
    k = np.arange(count)
    base, found = (1 / (k + 1))[::-1].copy(), np.ones(count)
    weighted = (delta + 1) * k[::-1] * base
    for m in range(1, count):
        lags = slice(count - 1 - m, count - 1)
        found[m] = weighted[lags] @ found[:m] / m - base[lags] @ found[:m]
    return found


def _log_means(a: float, b: float, theta: float, s: Floats) -> tuple[Floats, bool]:
    """log E[z^s] for increasing s, and whether the series in θ settled.

    E[z^s] = (1 - θ)^b Σ_j (a + b)_j θ^j / j! · B(a + s, b + j) / B(a, b).
    """
    from scipy.special import betaln  # only this function needs it

    log_term = b * math.log1p(-theta) + betaln(a + s, b) - betaln(a, b)
    total = log_term.copy()
    for j in range(max(len(s), 1000)):
        ratio = theta * (a + b + j) * (b + j) / ((j + 1) * (a + b + j + s[: len(log_term)]))
        log_term = log_term + np.log(ratio)
        active = total[: len(log_term)]
        np.logaddexp(active, log_term, out=active)
        (unsettled,) = np.nonzero((ratio >= 1) | (log_term - active > math.log1p(-theta) - 36))
        if not len(unsettled):
            return total, True
        log_term = log_term[: unsettled[-1] + 1]
    return total, False
