"""Study 3: choosing among extensions of the exponential by TTT plot (Abdollahi Nanvapisheh)."""

from _common import in_notation, note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__)
NOTATION = {"α": "shape", "λ": "scale", "β": "power"}
DATA = ["bladder_cancer", "wheaton_river", "glass_fibres", "aarset", "iran_inflation"]
FAMILIES = ["exponential", "ge", "nh", "enh", "ewp"]  # ge is the study's EE
if args.quick:
    FAMILIES = ["nh", "enh"]

figure, axes = panels(2, 3)
fits, choices, rows = {}, [], []
for name, ax in zip(DATA, axes, strict=False):
    data = jl.datasets.load(name)
    ranking = jl.compare(data, FAMILIES)
    for row, fit in zip(ranking.rows, ranking.fits, strict=True):
        fits[name, row["family"]] = fit
        rows.append([name, row["family"], fit.loglik, fit.aic, row["ks"], fit.status])
    best, shape = ranking.best, jl.ttt(data).shape
    fitted_shape = "-" if args.quick else best.dist.hazard_shape().name
    choices.append([name, shape, best.name, best.status, fitted_shape])
    jl.plots.ttt(best, ax=ax)
    retitle(ax, f"{name}: {shape}")
table("Fits, by AIC", ["data", "family", "log L", "AIC", "KS", "status"], rows)
table("Choices", ["data", "hazard by TTT", "lowest AIC", "status", "its hazard"], choices)

rows = []
for family, source, printed in [
    ("enh", "bladder_cancer", [0.6372, 0.3444, 1.6884]),
    ("nh", "wheaton_river", [0.8413, 0.1094, "-"]),
]:
    rows.append([family, "printed", "aarset", *printed])
    for name in [source, "aarset"]:
        found = in_notation(fits[name, family], NOTATION)
        values = [f"{found[symbol][0]:.5g}" if symbol in found else "-" for symbol in NOTATION]
        rows.append([family, "ours", name, *values, fits[name, family].status])
table("The study's table", ["family", "source", "data", *NOTATION, "status"], rows)
note("""The table's heading says aarset, yet its ENH estimates belong to bladder_cancer and its NH
    estimates to wheaton_river. On aarset, NH, ENH and EWP each improve all the way to an edge, so
    they have no estimates to print.""")

enh = fits["bladder_cancer", "enh"]
if not args.quick:
    rows = []
    for family in FAMILIES:
        life = fits["bladder_cancer", family].dist
        values = life.mean(), life.var(), life.cumulant(3), life.skewness(), life.kurtosis()
        rows.append([family, *map(float, values), float(life.reversed_hazard(5.0))])
    header = ["family", "mean", "variance", "κ₃", "skewness", "excess kurtosis", "f(5) / F(5)"]
    table("The fits to bladder_cancer", header, rows)

jl.plots.profile(enh, "shape", ax=axes[-1])
retitle(axes[-1], "bladder_cancer: profile of ENH's α")
save(figure, args.output / "study3_ttt.png")
