"""Field returns with two failure modes: a defect in a few units, and wear in all of them."""

import numpy as np
from _common import note, options, panels, save, table

import jaxlife as jl

args = options(__doc__)

# Made-up records, so that the answers are known. Only 8% of the units have the defect.
TRUTH = jl.Competing(
    defect=jl.Cure(jl.Weibull(shape=1.2, scale=300.0), cure=0.92),
    wear=jl.Weibull(shape=3.5, scale=6000.0),
)
UNITS = 2000
random = np.random.default_rng(0)
lives = np.array([part.ppf(random.random(UNITS)) for part in TRUTH.parts.values()])
in_service = random.uniform(500, 6000, UNITS)
failed = lives.min(axis=0) <= in_service
hours = np.where(failed, lives.min(axis=0), in_service)
cause = np.where(failed, np.array(list(TRUTH.parts))[lives.argmin(axis=0)], "")

# From here on, only the three columns of the records are used.
returns = jl.Sample(hours, event=failed, mode=cause)
fit = jl.fit(jl.Competing(defect=jl.Cure(jl.Weibull()), wear=jl.Weibull()), returns)
limits = fit.confint()
rows = [[name, value, *limits[name], TRUTH.params[name]] for name, value in fit.params.items()]
table(f"Estimates from {returns}", ["parameter", "estimate", "low", "high", "true"], rows)

observed = jl.aalen_johansen(returns)
rows = [
    [
        name,
        float(observed(name, 4000)),
        *(float(x.incidence(name, 4000)) for x in (fit.dist, TRUTH)),
    ]
    for name in observed.causes
]
table("Share failed by 4,000 hours", ["cause", "observed", "fitted", "true"], rows)

now, mended = fit.dist.ppf(0.05), fit.dist.parts["wear"].ppf(0.05)
note(f"""About {1 - fit.params["defect.cure"]:.1%} of the units have the defect. One in twenty fails
    by {now:.0f} hours. With the defect removed, and wear as it is, that would be {mended:.0f}.""")

figure, (paper, causes) = panels(1, 2)
level = None if args.quick else 0.95
jl.plots.weibull_paper(fit, ax=paper, level=level).set_xlabel("Hours")
jl.plots.incidence(fit, ax=causes).set_xlabel("Hours")
save(figure, args.output / "field_returns.png")
