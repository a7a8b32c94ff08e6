"""A paper on a new distribution: its definition, properties, applications and simulation study."""

from _common import options, save, table

import jaxlife as jl

args = options(__doc__)

# 1. The alpha-power Weibull. At alpha = 1 the formula is 0 / 0, and the family is the Weibull.
AlphaPower = jl.generator(
    cdf=lambda G, alpha: (alpha**G - 1) / (alpha - 1), neutral={"alpha": 1}, name="AlphaPower"
)
family = AlphaPower(jl.Weibull())

# 2. Properties.
stress, rows = jl.Weibull(shape=2.0, scale=0.5), []
for alpha, shape in [(0.1, 1.2), (0.5, 0.7), (10.0, 0.8), (10.0, 2.0)]:
    life = family.replace(alpha=alpha, shape=shape, scale=1.0)
    figures = life.mean(), life.var(), life.skewness(), life.entropy(), life.exceeds(stress)
    rows.append([f"{alpha:g}", f"{shape:g}", *map(float, figures), life.hazard_shape().name])
header = ["alpha", "shape", "mean", "variance", "skewness", "entropy", "P(X > Y)", "hazard"]
table("Properties at a scale of 1", header, rows)

# 3. Applications. The test says whether alpha earns its place.
rivals = ["weibull"] if args.quick else ["weibull", "ge", "gamma", "lognormal", "ew"]
for name in ("ball_bearings", "glass_fibres"):
    data = jl.datasets.load(name)
    ranking, fit = jl.compare(data, [family, *rivals]), jl.fit(family, data)
    test = jl.lr_test(jl.fit("weibull", data), fit, resamples=19 if args.quick else 999)
    print(f"\n{name}", ranking, fit, test, sep="\n\n")

# 4. Estimators and intervals, in complete and censored samples from the last fit.
study = jl.simulate(
    fit.dist,
    n=[60] if args.quick else [50, 200],
    replicates=20 if args.quick else 1000,
    methods=["mle"] if args.quick else ["mle", "spacings", "least_squares"],
    censoring=None if args.quick else [None, jl.Hybrid(failures=40, time=1.8, stop="last")],
    intervals=["wald", "default"],
)
print(f"\n{study}")

save(fit.plot(), args.output / "new_family.png")
tables = [each.to_latex() for each in (ranking, fit, study)]
(args.output / "new_family.tex").write_text("\n\n".join(tables), encoding="utf-8")
