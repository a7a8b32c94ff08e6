"""Study 4: Stirling polynomials and the beta Weibull-geometric distribution.

By Yaghoubzadeh Shahrastani, Shadrokh and Yarmohammadi.
"""

import math
from itertools import product

from _common import note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__)
PRINTED_AIC = {"bwg": "36.9", "bw": "37.22", "be": "54.255", "ge": "66.266"}
if args.quick:
    del PRINTED_AIC["bwg"]

ranking = jl.compare(jl.datasets.load("glass_fibres"), list(PRINTED_AIC))
rows = [[f.name.upper(), PRINTED_AIC[f.name], f.aic, f.loglik, f.status] for f in ranking.fits]
table("Glass fibres", ["model", "printed AIC", "our AIC", "log L", "status"], rows)
for fit in ranking.fits:
    if fit.name != "ge":
        note(f"{fit.name.upper()}: {fit.message}")
note("""The order is the study's, but its BWG, BW and BE fits stop short, and GE's printed AIC is
    lower than any GE can reach. BWG has no maximum: its density is already growing a bump on
    the largest strength, so treat its first place with caution.""")

# The study's (α, β, a, b, θ) = (4, 1, 1, 2, 0.5)
life = jl.family("bwg", shape=4.0, scale=1.0, a=1.0, b=2.0, theta=0.5)
first, second = (jl.bwg_moment_series(life, r) for r in (1, 2))
table(
    "Moments of BWG(4, 1, 1, 2, 0.5)",
    ["moment", "printed", "Stirling series", "quadrature"],
    [
        ["mean", "0.85799", f"{first:.8f}", f"{life.mean():.8f}"],
        ["variance", "0.18266", f"{second - first**2:.8f}", f"{life.var():.8f}"],
    ],
)
note("""Two independent methods agree with each other and not with the printed values. The series
    expands (-log(1 - z))^δ as z^δ (1 + δ Σ ψ_n(n + δ) z^(n+1)), which needs |z| < 1, so z is the
    Weibull cdf.""")

if not args.quick:
    properties = {
        "median": life.median(),
        "MGF at 1": life.mgf(1.0),
        "Shannon entropy": life.entropy(),
        "Rényi entropy of order 2": life.renyi_entropy(2),
        "mean residual life at 0.5": life.mean_residual_life(0.5),
        "mean past life at 0.5": life.mean_past_life(0.5),
        "median of the second of 5": life.order_statistic(2, 5).median(),
    }
    table("The same BWG", ["property", "value"], [[k, float(v)] for k, v in properties.items()])

figure, (survival, density, series) = panels(1, 3)
jl.plots.comparison(ranking, ax=survival)
jl.plots.density(ranking.best, ax=density)
terms, errors = [10, 30, 100, 300, 1000], {}
for b, count in product([0.5, 1.0, 2.0], terms):
    case = life.replace(b=b)
    partial_sum = jl.bwg_moment_series(case, 1, count, rtol=math.inf)
    errors.setdefault(b, []).append(abs(partial_sum / case.mean() - 1))
for b, error in errors.items():
    series.loglog(terms, error, "o-", label=f"b = {b:g}")
series.set(xlabel="Terms", ylabel="Relative error of the mean")
series.legend(frameon=False)
retitle(series, "The series is slow for small b")
save(figure, args.output / "study4_bwg.png")
