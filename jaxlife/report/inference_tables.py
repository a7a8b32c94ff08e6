"""What the bootstrap, the tests and a comparison print."""

import math

from jaxlife._tables import Table
from jaxlife.estimation.estimates import Status
from jaxlife.inference.bootstrap import Resampled
from jaxlife.inference.comparison import PENALISED, Ranking
from jaxlife.inference.goodness import Goodness
from jaxlife.inference.likelihood_ratio import Choice, Ratio
from jaxlife.report.summaries import by_status, one_line

_TESTS = {
    "ks": "Kolmogorov-Smirnov",
    "cramer_von_mises": "Cramér-von Mises",
    "anderson_darling": "Anderson-Darling",
    "w_star": "W*",
    "a_star": "A*",
}
_HEADINGS = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "loglik": "loglik"}
_HEADINGS |= {"ks": "KS", "cramer_von_mises": "CvM", "anderson_darling": "AD"}
_LEFT_OUT = (Status.FAILED, Status.INVALID)


def of_bootstrap(boot: Resampled) -> Table:
    fit, notes = boot._fit, [f"Resamples: {by_status(boot.counts)}."]
    title = f"{boot.kind.capitalize()} bootstrap of {fit.name}, with percentile intervals"
    if set(boot.counts) - {Status.CONVERGED}:
        notes.append("A parameter that runs off counts as its edge value.")
    if set(boot.counts) & set(_LEFT_OUT):
        notes.append("Failed and invalid resamples are left out.")
    limits = boot.confint() if set(boot.counts) - set(_LEFT_OUT) else {}
    rows = [[n, fit.params[n], boot.stderr[n], *limits.get(n, (None, None))] for n in fit.free]
    columns = ["parameter", "estimate", "SE", "95% low", "95% high"]
    return Table(title, columns, rows, [" ".join(notes)])


def of_goodness(gof: Goodness) -> Table:
    rows = [[title, *map(_known, getattr(gof, name))] for name, title in _TESTS.items()]
    notes = [
        f"P-values are from parametric resamples, each fitted again: {by_status(gof.counts)}."
        if gof.resamples
        else "P-values need resamples."
    ]
    if math.isnan(gof.w_star.statistic):
        notes.append("W* and A* do not apply: they need every failure time, and two that differ.")
    if not math.isnan(gof.naive_ks_pvalue):
        notes.append(
            f"The naive KS p-value is {gof.naive_ks_pvalue:.4f}. It ignores any estimation of "
            "parameters, which makes it too large."
        )
    formats = {"statistic": ".4f", "p-value": ".4f"}
    return Table(f"Fit of {gof.family}", ["test", "statistic", "p-value"], rows, notes, formats)


def of_ratio(test: Ratio) -> Table:
    title = f"Likelihood-ratio test of {' within '.join(test.families)}: {one_line(test.null)}"
    row = [test.statistic, test.df, test.pvalue]
    return Table(title, ["statistic", "df", "p-value"], [row], [test.message])


def of_choice(choice: Choice) -> Table:
    rows = [
        [name, fit.status.value, fit.loglik, choice.probability_correct[name]]
        for name, fit in choice.fits.items()
    ]
    title = f"Choice: {choice.choice}, with a log likelihood ratio of {choice.statistic:.4f}"
    note = (
        "P(correct) is the chance of choosing a family when its fit is the truth, from "
        f"{choice.resamples:,} samples like this one."
    )
    columns = ["family", "status", "loglik", "P(correct)"]
    return Table(title, columns, rows, [note], {"loglik": ".4f", "P(correct)": ".3f"})


def of_ranking(ranking: Ranking) -> Table:
    keys = [key for key in ranking.rows[0] if key not in ("delta", "status")] + ["status"]
    rows = [[_known(row[key]) for key in keys] for row in ranking.rows]
    formats = dict.fromkeys(["AIC", "AICc", "BIC"], ".2f")
    formats |= dict.fromkeys(["loglik", "weight", "KS", "CvM", "AD"], ".3f")
    weighed = _HEADINGS[ranking.by if ranking.by in PENALISED else "aic"]
    notes = [f"Weights are Akaike's, from {weighed}."]
    if any(row["status"] == Status.BOUNDARY for row in ranking.rows):
        notes.append("A boundary fit has no maximum, and is ranked at the best point reached.")
    if any(row["rank"] is None for row in ranking.rows):
        notes.append(
            f"A fit that is unbounded, failed or without {_HEADINGS[ranking.by]} has no rank."
        )
    title = f"Families by {_HEADINGS[ranking.by]}, for {ranking.fits[0].sample}"
    return Table(title, [_HEADINGS.get(key, key) for key in keys], rows, [" ".join(notes)], formats)


def _known(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
