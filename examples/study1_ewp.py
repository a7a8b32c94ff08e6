"""Study 1: the exponentiated Weibull-Poisson distribution (Abdollahi Nanvapisheh)."""

import numpy as np
from _common import HERE, in_notation, note, options, panels, retitle, save, table

import jaxlife as jl

args = options(__doc__)
NOTATION = {"α": "power", "β": "scale", "γ": "shape", "θ": "theta"}
KEVLAR = HERE.parent.parent / "shared" / "data" / "outside" / "kevlar.csv"

# α, β, γ and θ with their standard errors, then -2 log L, KS and AD.
PRINTED_GLASS = {
    "EWP": "0.578 (0.3424)|0.647 (0.0508)|5.502 (1.395)|2.782 (1.568)|26.0|0.1154|0.682",
    "EW": "0.671 (0.2489)|0.582 (0.0292)|7.258 (1.707)|-|29.4|0.1901|1.086",
    "GE": "31.349 (9.519)|2.612 (0.2380)|-|-|62.8|0.2291|4.340",
    "Weibull": "-|0.614 (0.0140)|5.781 (0.5761)|-|30.4|0.1589|3.135",
}
PRINTED_KEVLAR = {
    "EWP": "0.859 (0.3681)|1.303 (0.7398)|0.8717 (0.2409)|1.266 (1.2007)|204.6|0.0725|0.841",
    "EW": "0.793 (0.287)|0.821 (0.2651)|1.060 (0.2399)|-|205.6|0.0844|0.955",
    "GE": "0.866 (0.1098)|0.888 (0.1201)|-|-|205.6|0.0887|1.021",
    "Weibull": "-|1.010 (0.1141)|0.926 (0.0726)|-|206.0|0.0907|1.224",
}
PRINTED_RATIOS = {"EW": "3.4", "GE": "36.8", "Weibull": "4.4"}


def estimates(fit: jl.Fit) -> list[str]:
    found = in_notation(fit, NOTATION)
    return ["{:.4f} ({:.4f})".format(*found[s]) if s in found else "-" for s in NOTATION]


def fit_table(title: str, data: jl.Sample, printed: dict[str, str]) -> dict[str, jl.Fit]:
    fits, rows = {name: jl.fit(name, data) for name in printed}, []
    for name, fit in fits.items():
        gof = fit.gof(resamples=0)
        distances = gof.ks.statistic, gof.anderson_darling.statistic, gof.cramer_von_mises.statistic
        rows.append([name, "ours", *estimates(fit), -2 * fit.loglik, *distances, fit.status])
        if printed[name]:
            rows.append([name, "printed", *printed[name].split("|")])
    table(title, ["model", "source", *NOTATION, "-2 log L", "KS", "AD", "CvM", "status"], rows)
    return fits


def explain_cramer_von_mises(fit: jl.Fit, n: int, printed: float) -> None:
    ours = fit.gof(resamples=0).cramer_von_mises.statistic
    note(f"""EWP's CvM is printed as {printed}. The formula's constant is 1/(12n); with 1/12 in its
        place our {ours:.3f} becomes {ours - 1 / (12 * n) + 1 / 12:.3f}.""")


glass = jl.datasets.load("glass_fibres")
submodels = {} if args.quick else dict.fromkeys(["CWP", "GEP", "CEP", "ERP", "RP"], "")
fits = fit_table("Glass fibres", glass, PRINTED_GLASS | submodels)
ewp = fits["EWP"]
note("""EWP's γ reads 0.502 in our copy, and is shown as the 5.502 that the rest of its row needs.
    EW's γ has two digits swapped. EW's KS, and Weibull's KS and AD, are printed too large.""")
explain_cramer_von_mises(ewp, len(glass), 0.195)

rows = []
for name, printed in PRINTED_RATIOS.items():
    test = jl.lr_test(fits[name], ewp)
    null = ", ".join(f"{s} = {test.null[p]:g}" for s, p in NOTATION.items() if p in test.null)
    rows.append([name, printed, test.statistic, test.df, f"{test.pvalue:.2g}", null])
table("Likelihood ratios against EWP", ["model", "printed", "ours", "df", "p", "null"], rows)
note("""EWP becomes EW as θ falls to 0, where the study has θ growing. A null on the edge of the
    range has a mixture of χ² laws, which halves the printed p-value of 0.065.""")

em = jl.fit("ewp", glass, method="em")
table(
    "EM beside Newton",
    ["method", *NOTATION, "log L"],
    [["Newton", *estimates(ewp), ewp.loglik], ["EM", *estimates(em), em.trace[-1]]],
)

if not args.quick:
    gof, life = ewp.gof(resamples=999, seed=0), ewp.dist
    note(f"""Treating the estimates as known, as the study does, gives EWP a KS p-value of
        {gof.naive_ks_pvalue:.3f}. Refitting each of 999 resamples gives {gof.ks.pvalue:.3f}.""")
    properties = {
        "mean": life.mean(),
        "variance": life.var(),
        "median": life.median(),
        "MGF at 1": life.mgf(1.0),
        "E[X F(X)]": life.pwm(1, 1),
        "mean deviation": life.mean_deviation(),
        "mean residual life at 1.5": life.mean_residual_life(1.5),
        "mean past life at 1.5": life.mean_past_life(1.5),
        "median of the weakest of 10": life.order_statistic(1, 10).median(),
    }
    table("The fitted EWP", ["property", "value"], [[k, float(v)] for k, v in properties.items()])

if KEVLAR.exists():
    kevlar = jl.read(KEVLAR, quiet=True)
    kevlar_fits = fit_table("Kevlar", kevlar, PRINTED_KEVLAR)
    note("Weibull's AD has a wrong digit.")
    explain_cramer_von_mises(kevlar_fits["EWP"], len(kevlar), 0.218)
else:
    note(f"Skipped the Kevlar table: its data are not bundled, and there is no {KEVLAR}")

figure, (ttt, survival, climb, hazards) = panels(2, 2)
jl.plots.ttt(ewp, ax=ttt)
jl.plots.comparison(jl.compare(glass, list(PRINTED_GLASS)), ax=survival)
climb.plot(em.trace, "o-", label="EM")
climb.axhline(ewp.loglik, color="black", linestyle=":", label="Newton's maximum")
climb.set(xlabel="Cycle of three EM steps", ylabel="Log-likelihood")
x, rows = np.linspace(0.01, 3, 200), []
for power, shape in [(0.5, 0.8), (0.25, 2.0), (2.0, 0.5), (4.0, 0.5), (2.0, 1.2)]:
    life = jl.family("ewp", power=power, shape=shape, scale=1.0, theta=1.0)
    hazards.plot(x, life.hazard(x), label=f"α = {power:g}, γ = {shape:g}")
    rows.append([power, shape, power * shape, float(life.hazard(0.0))])
hazards.set(xlabel="x", ylabel="Hazard", ylim=(0, 4))
for ax, title in [(climb, "EM's climb"), (hazards, "EWP hazards, β = θ = 1")]:
    retitle(ax, title)
    ax.legend(frameon=False, loc="center right", bbox_to_anchor=(1, 0.62))
table("The hazard at zero", ["α", "γ", "αγ", "h(0)"], rows)
note("The product αγ decides it, where the study looks at α and γ separately.")
save(figure, args.output / "study1_ewp.png")
