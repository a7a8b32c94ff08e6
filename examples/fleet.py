"""A fleet of pumps: a fit for each supplier, and a random effect for each of many small sites."""

import numpy as np
from _common import note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__)

# Made-up records, so that the answers are known. Most pumps are still running.
SUPPLIERS = {
    "A": jl.Weibull(shape=2.5, scale=9000.0),
    "B": jl.Weibull(shape=1.2, scale=12000.0),
    "C": jl.Weibull(shape=3.5, scale=6500.0),
    "D": jl.Weibull(shape=0.8, scale=20000.0),
}
random = np.random.default_rng(0)
supplier, site = random.choice(list(SUPPLIERS), size=400), random.integers(60, size=400)
duty = random.lognormal(0, 0.5, 60)  # how much longer a pump lasts at each site
life = duty[site] * [SUPPLIERS[name].ppf(random.random()) for name in supplier]
in_service = random.uniform(1000, 10000, size=supplier.size)
hours, failed = np.minimum(life, in_service), life <= in_service

# From here on, only the records are used. Each supplier has enough failures for a fit of its own.
pumps = jl.Sample(hours, event=failed, covariates={"supplier": supplier, "site": site})
fits = jl.fit_many("weibull", pumps, by="supplier")
b10, names = fits.band("ppf", 0.1), fits.groups["supplier"]
counts = [failed[supplier == name].sum() for name in names]
columns = names, counts, fits.params["shape"], b10.estimate, b10.low, b10.high, fits.status
header = ["supplier", "failed", "shape", "B10", "low", "high", "status"]
table("B10 lives in hours, over all sites", header, zip(*columns, strict=True))
note("A tenth of the pumps fail by the B10 life. A shape above 1 means that they wear out.")

# A site has too few, so the sites borrow strength from each other.
shared = jl.fit(jl.Weibull(shape="supplier", scale="supplier + (1 | site)"), pumps)
print(f"\n{shared}")
due = shared.forecast(5000, by="site")
quiet = np.flatnonzero(~np.isin(due.groups["site"], site[failed]))
rows = [[due.groups["site"][i], due.estimate[i], f"{due.high[i]:g}"] for i in quiet]
table("Failures in 5,000 more hours, at sites with none yet", ["site", "expected", "at most"], rows)

figure, (survival, sites) = panels(1, 2)
jl.plots.groups(dict(zip(names, fits, strict=True)), ax=survival).set_xlabel("Hours")
retitle(jl.plots.effects(shared, ax=sites), "Each site's effect on log life")
save(figure, args.output / "fleet.png")
