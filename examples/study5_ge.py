"""Study 5: estimating the generalized exponential distribution (Rahmati Tazeh)."""

import numpy as np
from _common import in_notation, note, options, panels, save, table

import jaxlife as jl

args = options(__doc__)
NOTATION = {"α": "power", "λ": "scale"}
METHODS = ["mle", "moments", "percentile", "least_squares", "weighted_least_squares", "lmoments"]
if args.quick:
    METHODS = ["mle", "least_squares"]
sizes, replicates = ([20, 50], 200) if args.quick else ([15, 30, 60], 2000)


def estimates(fit: jl.Fit) -> list[str]:
    found = in_notation(fit, NOTATION).values()
    return [f"{value:.5g}" + (f" ({error:.3g})" if error > 0 else "") for value, error in found]


note("We have only the opening pages and outline of the thesis, so no printed figures to compare.")

rows = []
for alpha in [2.0] if args.quick else [0.5, 2.0]:
    truth = jl.family("ge", power=alpha, scale=1.0)
    study = jl.simulate(truth, sizes, replicates, METHODS, seed=0)
    for n in sizes:
        for method in METHODS:
            fits = study.fits(n, method)
            regular = fits.status == "converged"
            errors = fits.params["power"][regular] - alpha, 1 / fits.params["scale"][regular] - 1
            summary = [float(np.mean(error**k)) for error in errors for k in (1, 2)]
            rows.append([f"{alpha:g}", n, method, *summary, f"{regular.mean():.3f}"])
header = ["α", "n", "method", "bias of α", "MSE of α", "bias of λ", "MSE of λ", "converged"]
table(f"Estimators over {replicates:,} replicates, with λ = 1", header, rows)

bearings = jl.datasets.load("ball_bearings")
rows = [[method, *estimates(jl.fit("ge", bearings, method=method))] for method in METHODS]
table("Estimators on the ball bearings, with standard errors", ["method", *NOTATION], rows)

rows = []
for rival in ["weibull"] if args.quick else ["weibull", "gamma"]:
    found = jl.discriminate(bearings, "ge", rival, resamples=replicates, seed=0)
    rows.append([rival, found.statistic, found.choice, *found.probability_correct.values()])
header = ["rival", "log ratio", "choice", "P(correct) under GE", "under the rival"]
table("GE against its rivals", header, rows)
note("With only 23 lives, the wrong family often has the higher likelihood.")

times = bearings.lower
low, high = np.quantile(times, [0.2, 0.9])
early = times < low
observed = {
    "complete": bearings,
    "left-censored": jl.Sample.intervals(np.where(early, 0, times), np.where(early, low, times)),
    "left-truncated": jl.Sample(times[~early], entry=low),
    "right-truncated": jl.Sample(times[times < high], cutoff=high),
}
information = "observed" if args.quick else "expected"
rows = [[k, *estimates(jl.fit("ge", v, information=information))] for k, v in observed.items()]
title = f"Limits at {low:.1f} and {high:.1f}, with errors from the {information} information"
table(title, ["data", *NOTATION], rows)

# Both methods give the posterior mean of the scale, which is not the reciprocal of λ's.
lindley, posterior = jl.fit("ge", bearings, method="lindley"), jl.posterior("ge", bearings, seed=0)
means = {"Lindley": lindley.params, "sampling": posterior.mean, "its error": posterior.mc_error}
rows = [[method, mean["power"], mean["scale"]] for method, mean in means.items()]
table("Posterior means under the default prior", ["method", "α", "1/λ"], rows)

if not args.quick:
    shifted = jl.fit(jl.Shifted(jl.family("ge")), bearings)
    row = [*estimates(shifted), shifted.params["loc"], shifted.loglik, shifted.status]
    table("GE with a location", [*NOTATION, "location", "log L", "status"], [row])
    life = jl.family("ge", power=2.0, scale=1.0)
    properties = {
        "MGF at 0.5": life.mgf(0.5),
        "median of the longest of 5": life.order_statistic(5, 5).median(),
        "P(a sum of 3 exceeds 5)": life.sum_of(3).sf(5.0),
    }
    table("GE(2, 1)", ["property", "value"], [[k, float(v)] for k, v in properties.items()])

figure, (bias, rmse) = panels(1, 2)
jl.plots.bias(study, "power", ax=bias)
jl.plots.rmse(study, "power", ax=rmse)
figure.suptitle("Estimators of α in GE(2, 1)")
save(figure, args.output / "study5_ge.png")
