"""An accelerated life test: motor insulation at four temperatures, and its life at 130 °C."""

from _common import note, options, panels, save, table

import jaxlife as jl

args = options(__doc__)
USE = {"celsius": 130}
motors = jl.datasets.load("motorettes")

fits = {
    name: jl.fit(jl.family(name, scale="arrhenius(celsius)"), motors)
    for name in ("lognormal", "weibull")
}
print(fit := fits["lognormal"])

rows = []
for name, each in fits.items():
    b10 = each.band("ppf", 0.1, given=USE)
    lives = (f"{hours:.0f}" for hours in (b10.estimate, b10.low, b10.high))
    rows.append([name, each.loglik, each.params["scale:arrhenius(celsius)"], *lives])
header = ["family", "log-likelihood", "activation energy, eV", "B10", "low", "high"]
table("B10 lives in hours at 130 °C, with 95% intervals", header, rows)
note("""No motor ran below 150 °C, and none failed there. The intervals allow for chance, but not
    for a wrong family or for a mechanism that departs from Arrhenius's law.""")

# Acceleration should only stretch time, which leaves the spread of log life the same.
varying = jl.fit(jl.LogNormal(shape="celsius", scale="arrhenius(celsius)"), motors)
test = jl.lr_test(fit, varying)
table("Does the spread vary with temperature?", ["statistic", "p"], [[test.statistic, test.pvalue]])

figure, (paper, stress, residuals) = panels(1, 3)
figure.set_figheight(4.6)
level = None if args.quick else 0.95
jl.plots.probability(fit, ax=paper, given=USE, level=level).set_xlabel("Hours")
jl.plots.life_stress(fit, ax=stress, given=USE, level=level).set(xlabel="°C", ylabel="Hours")
jl.plots.residuals(fit, ax=residuals)
save(figure, args.output / "accelerated_test.png")
