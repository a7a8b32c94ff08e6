"""A fleet of pumps from four suppliers: a Weibull fit for each, with bootstrap B10 lives."""

import numpy as np
from _common import note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__)
resamples = 199 if args.quick else 1999

# Made-up records, so that the answers are known. Most pumps are still running.
SUPPLIERS = {
    "A": jl.Weibull(shape=2.5, scale=9000.0),
    "B": jl.Weibull(shape=1.2, scale=12000.0),
    "C": jl.Weibull(shape=3.5, scale=6500.0),
    "D": jl.Weibull(shape=0.8, scale=20000.0),
}
random = np.random.default_rng(0)
supplier = random.choice(list(SUPPLIERS), size=400)
life = np.array([SUPPLIERS[name].ppf(random.random()) for name in supplier])
in_service = random.uniform(1000, 10000, size=supplier.size)
hours, failed = np.minimum(life, in_service), life <= in_service

# From here on, only the three columns of the records are used.
groups = {s: jl.Sample(hours[supplier == s], event=failed[supplier == s]) for s in SUPPLIERS}
fits = dict(zip(groups, jl.fit_many("weibull", list(groups.values())), strict=True))

figure, (survival, lives) = panels(1, 2)
rows = []
for name, fit in fits.items():
    b10 = fit.bootstrap(resamples, seed=0).derived(lambda d: d.ppf(0.1), method="bca")
    figures = fit.params["scale"], b10.estimate, b10.low, b10.high, SUPPLIERS[name].ppf(0.1)
    counts = (supplier == name).sum(), failed[supplier == name].sum()
    shape = f"{fit.params['shape']:.2f}"
    rows.append([name, *counts, shape, *(f"{value:.0f}" for value in figures), fit.status])
    lives.plot([b10.low, b10.high], [name, name], color="black")
    lives.plot(b10.estimate, name, "o", color="black")
header = ["supplier", "pumps", "failed", "shape", "scale", "B10", "low", "high", "true", "status"]
table(f"B10 lives in hours, with 95% BCa intervals from {resamples:,} resamples", header, rows)
note("""A tenth of the pumps fail by the B10 life. A shape above 1 means that they wear out. About
    one such interval in twenty misses the true value.""")

jl.plots.groups(fits, ax=survival).set_xlabel("Hours")
lives.set(xlabel="Hours", ylabel="Supplier", xlim=(0, None))
lives.invert_yaxis()
retitle(lives, "B10 life, with its 95% interval")
save(figure, args.output / "fleet.png")
