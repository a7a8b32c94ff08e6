"""Study 2: the exponentiated generalized NH distribution (Ghorbannezhad Mahalli, Asgharzadeh)."""

import time

import numpy as np
from _common import in_notation, note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__, full="run the study's 60,000 fits")
NOTATION = {"α": "shape", "λ": "scale", "β": "hazard_ratio", "γ": "power"}
SHIFTED = "EW with location"

# Each family, and its printed log-likelihoods on the repair times and the yarn cycles.
MODELS = {
    "EGNH": ("egnh", "-89.4183", "-152.4373"),
    SHIFTED: (jl.Shifted(jl.family("ew")), "-89.7236", "-153.6423"),
    "ENH": ("enh", "-89.8142", "-153.9466"),
    "EE": ("ee", "-95.4579", "-152.4908"),
    "FW": ("flexible_weibull", "-210.8555", "illegible"),
    "NH": ("nh", "-94.7450", "-153.2889"),
}
# By n, α and γ, with λ = β = 1: the printed bias and RMSE of α, λ, β and γ in turn.
PRINTED = {
    (200, 0.7, 0.5): (0.0089, 0.1842, 0.5356, 1.7874, 0.3130, 1.0493, 0.0101, 0.0664),
    (200, 0.7, 1.5): (0.0410, 0.1466, 0.5020, 1.3398, 0.1986, 0.7443, 0.0718, 0.3472),
    (200, 0.7, 2.0): (0.0029, 0.1514, 0.0579, 0.7589, 0.2497, 0.7921, 0.0348, 0.4579),
    (200, 1.7, 0.5): (0.5449, 1.3290, 0.0357, 0.9657, 0.2837, 0.6328, 0.0039, 0.0558),
    (200, 1.7, 1.5): (0.3241, 0.7483, 0.0978, 0.6549, 0.3127, 0.6539, 0.0411, 0.2820),
    (200, 1.7, 2.0): (0.4499, 1.1126, 0.2338, 0.6395, 0.4353, 0.8010, 0.1095, 0.4461),
    (400, 0.7, 0.5): (0.0059, 0.1186, 0.3138, 1.0681, 0.2293, 0.7723, 0.0049, 0.0434),
    (400, 0.7, 1.5): (0.0076, 0.1046, 0.3043, 0.9927, 0.1635, 0.5768, 0.0403, 0.2330),
    (400, 0.7, 2.0): (0.0027, 0.1055, 0.0302, 0.4840, 0.1787, 0.5258, 0.0061, 0.2870),
    (400, 1.7, 0.5): (0.3686, 0.8469, 0.0188, 0.7683, 0.2360, 0.5211, 0.0035, 0.0399),
    (400, 1.7, 1.5): (0.2306, 0.5542, 0.0888, 0.5753, 0.2397, 0.5159, 0.0282, 0.1942),
    (400, 1.7, 2.0): (0.4196, 0.9608, 0.2139, 0.5871, 0.4228, 0.7759, 0.0796, 0.3000),
}
if args.quick:
    del MODELS[SHIFTED]


def egnh(alpha: float, gamma: float) -> jl.Distribution:
    return jl.family("egnh", shape=alpha, scale=1.0, hazard_ratio=1.0, power=gamma)


def pairs(values: np.ndarray) -> list[str]:
    return [f"{centre:.4g} ({spread:.4g})" for centre, spread in np.reshape(values, (-1, 2))]


figure, (*survivals, densities, hazards) = panels(2, 2)
for column, name in enumerate(["repair_times", "yarn_cycles"]):
    data = jl.datasets.load(name)
    fits = {model: jl.fit(family, data) for model, (family, *_) in MODELS.items()}
    rows = [[m, MODELS[m][1 + column], fit.loglik, fit.aic, fit.status] for m, fit in fits.items()]
    table(f"Log-likelihoods on {name}", ["model", "printed", "ours", "AIC", "status"], rows)
    for model, fit in fits.items():
        if fit.status != "converged":
            note(f"{model}: {fit.message}")
    found = in_notation(fits["EGNH"], NOTATION)
    table(f"EGNH on {name}, with standard errors", list(found), [pairs(list(found.values()))])
    rivals = [family for model, (family, *_) in MODELS.items() if model != SHIFTED]
    jl.plots.comparison(jl.compare(data, rivals), ax=survivals[column], top=5)
    retitle(survivals[column], name)
note("""The printed EGNH and ENH fits stop short of the maximum, and so does FW's on the repair
    times, by far. Once they reach it, EGNH's fourth parameter gains almost nothing over ENH, and
    EGNH has the lowest AIC on neither data set. With a location, EW's likelihood has no upper
    bound as the location nears the first failure.""")

cells = [(200, 0.7, 1.5)] if args.quick else list(PRINTED)
replicates = 5000 if args.full else 200 if args.quick else 400
settings = list(dict.fromkeys(cell[1:] for cell in cells))
sizes = sorted({cell[0] for cell in cells})
started = time.perf_counter()
study = jl.simulate([egnh(*setting) for setting in settings], sizes, replicates, seed=0)
seconds = time.perf_counter() - started

rows = []
for cell in cells:
    n, alpha, gamma = cell
    fits = study.fits(n, "mle", egnh(alpha, gamma))
    regular = fits.status == "converged"
    estimates = np.array([fits.params[name][regular] for name in NOTATION.values()])
    estimates[1] = 1 / estimates[1]  # λ is a rate
    errors = estimates.T - [alpha, 1, 1, gamma]
    moments = np.c_[errors.mean(axis=0), np.sqrt((errors**2).mean(axis=0))]
    medians = np.c_[np.median(errors, axis=0), np.median(abs(errors), axis=0)]
    label = [n, f"{alpha:g}", f"{gamma:g}"]
    rows.append([*label, "printed", *pairs(PRINTED[cell])])
    rows.append([*label, "ours", *pairs(moments), f"{regular.mean():.3f}"])
    rows.append([*label, "medians", *pairs(medians)])
header = ["n", "α", "γ", "source", *(f"error of {symbol}" for symbol in NOTATION), "converged"]
table(f"Bias (RMSE) over {replicates:,} replicates", header, rows)
note("""These cannot match. Many samples have no finite estimate, so a mean over all of them, as
    printed, records where an optimiser stopped. Ours use the converged share, and "medians" is its
    median error (median absolute error). Even there λ and β trade against each other along a
    ridge, and at α = 1 only their product is identified. We take the table's α = 1.7 over the
    text's 1.5, and 0.0558 for our copy's 0.00558.""")
note(f"{replicates * len(cells):,} fits took {seconds:.1f} s, with sampling and compilation.")

x = np.linspace(0.01, 4, 200)
for alpha, gamma in [(0.7, 0.5), (0.5, 3.0), (1.7, 0.5), (1.7, 2.0)]:
    life, label = egnh(alpha, gamma), f"α = {alpha:g}, γ = {gamma:g}"
    densities.plot(x, life.pdf(x), label=label)
    hazards.plot(x, life.hazard(x), label=label if args.quick else life.hazard_shape().name)
for ax, what, top in [(densities, "density", 1.5), (hazards, "hazard", 5)]:
    retitle(ax, f"EGNH {what}, λ = β = 1")
    ax.set(xlabel="x", ylim=(0, top))
    ax.legend(frameon=False)
save(figure, args.output / "study2_egnh.png")
