"""A fit's verdict for a reader who has never met a likelihood."""

import math
from typing import Any

import numpy as np

from jaxlife._tables import number, percent
from jaxlife.distributions.baselines.gamma import Gamma
from jaxlife.distributions.baselines.weibull import Weibull
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.core.regression import without_formulas
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Cause, Status
from jaxlife.estimation.fitted import cause_of, failures_of, has_estimate
from jaxlife.inference import effects
from jaxlife.inference.lives import Life
from jaxlife.inference.quantities.curves import Given
from jaxlife.inference.testing.comparison import CLOSE, Comparison
from jaxlife.report import conditions, parts
from jaxlife.report.findings import Findings

_HEADLINES = {
    Status.CONVERGED: "The {} model was fitted successfully.",
    Status.BOUNDARY: "The {} model has no best fit to these data: it keeps improving as a "
    "parameter runs to a limit. Use its lives if the plots agree, but do not quote its parameters.",
    Status.NOT_IDENTIFIED: "These data cannot settle the {} model: many parameter values fit them "
    "equally well, and may give other lives than those below.",
    Status.UNBOUNDED: "The {} model cannot be fitted to these data, so no life is estimated.",
    Status.FAILED: "The search for the best {} model failed, so no life is estimated.",
    Status.INVALID: "These data cannot be used for the {} model.",
}
_HAZARDS = {
    "increasing": "rises with age, as with wear",
    "decreasing": "falls with age, as with early faults",
    "constant": "is the same at every age",
    "bathtub": "falls at first and then rises",
    "upside-down bathtub": "rises at first and then falls",
}
_WITHOUT_CONDITIONS = (
    "Lives depend on the covariates. For their intervals, name the conditions in the option given."
)
_FEW_FAILURES = 10
_NEGLIGIBLE = 1e-7  # a share of the units
_LEVELLED_OFF = 0.9  # of the failures that there will ever be
_FAR = 10.0  # a decisive difference of an information criterion


def headline(findings: Findings) -> str:
    fit = findings.fit
    if cause_of(fit) == Cause.NO_FAILURES:
        return "No unit has failed, so no life can be estimated."
    if not fit.free:
        return f"Every parameter of the {fit.name} model was given, so none was estimated."
    return _HEADLINES[fit.status].format(name_of(without_formulas(fit.family)))


def statements(findings: Findings, comparison: Comparison[Any] | None) -> list[str]:
    """What follows from the fit, and what limits it."""
    fit = findings.fit
    if not has_estimate(fit):
        return []
    if (at := findings.at) is None:
        said = [*_effects(findings), _WITHOUT_CONDITIONS]
    else:
        lives, dist = _lives(findings, at.dist), at.dist
        said = [
            f"{findings.where('For units')}: {lives[0].lower()}{lives[1:]}" if at.given else lives
        ]
        said += [*_parts(findings, dist), *_trend(findings, dist), *_effects(findings)]
        said += _extrapolation(findings, at.given) + _beyond_the_data(findings, dist)
    if (failures := failures_of(fit)) < _FEW_FAILURES:
        said.append(f"With failures as few as {failures:g}, the intervals are only rough.")
    if findings.gof is not None and not math.isnan(p := findings.gof.anderson_darling.pvalue):
        outcome = "rejects the model" if p <= 1 - findings.level else "finds no misfit"
        said.append(f"The Anderson-Darling test {outcome} (p = {p:.3g}).")
    return said + ([] if comparison is None else _standing(findings, comparison))


def _timed(findings: Findings, time: float) -> str:
    return f"{number(time)} {findings.unit}".rstrip()


def _share(share: float) -> str:
    """With digits enough to tell it from none and from all."""
    distance = max(min(share, 1 - share), _NEGLIGIBLE)
    return f"{share:.{max(1, -1 - math.floor(math.log10(distance)))}%}"


def _lives(findings: Findings, dist: Distribution) -> str:
    lives = findings.lives[1]

    def quoted(life: Life) -> str:
        low, high, level = number(life.low), number(life.high), percent(findings.level)
        limits = {
            "both": f"{level} interval {low} to {high}",
            "lower": f"at least {low}, with {level} confidence",
            "upper": f"at most {high}, with {level} confidence",
        }[findings.side]
        return _timed(findings, life.estimate) + ("" if math.isnan(life.low) else f" ({limits})")

    if (never := parts.never_failing(dist)) > _NEGLIGIBLE:
        mean = f"A share of {_share(never)} never fails, so there is no mean life."
    elif never > 0:
        mean = "Next to no unit lasts for ever; for a mean life, fit without a cure fraction."
    elif math.isfinite(lives["mean"].estimate):
        mean = f"The mean life is {quoted(lives['mean'])}."
    else:
        mean = "The model's tail is so long that it has no mean life."
    shares = (("One unit in ten is expected to fail", "b10"), ("half", "median"))
    reached = [
        f"{words} by {quoted(lives[x])}" for words, x in shares if lives[x].estimate < math.inf
    ]
    return f"{', and '.join(reached)}. {mean}" if reached else mean


def _parts(findings: Findings, dist: Distribution) -> list[str]:
    if not (causes := parts.with_incidence(dist)) or findings.fit.status != Status.CONVERGED:
        return []
    shares = [f"{_share(float(dist.incidence(x, math.inf)))} for {x}" for x in causes]
    return [
        f"The shares of units that fail in the end are {', '.join(shares[:-1])} and {shares[-1]}."
    ]


def _trend(findings: Findings, dist: Distribution) -> list[str]:
    if not (trend := _HAZARDS.get(dist.hazard_shape().name)):
        return []
    # These two families have a constant rate at a shape of 1.
    has_constant = type(dist) in (Weibull, Gamma) and "shape" in findings.fit.free
    low, high = findings.two_sided["shape"] if has_constant else (math.nan, math.nan)
    doubt = ", but the data do not rule out a constant rate" if low <= 1 <= high else ""
    return [f"In this model the failure rate {trend}{doubt}."]


def _effects(findings: Findings) -> list[str]:
    """Which coefficients have a two-sided interval that leaves out 0."""
    if not (names := effects.slopes(findings.fit)):
        return []
    limits = findings.two_sided
    if findings.fit.status != Status.CONVERGED or np.isnan([limits[x] for x in names]).any():
        return []
    clear = [name for name in names if not limits[name][0] <= 0 <= limits[name][1]]
    level = f"At {percent(findings.level)} confidence, the data show"
    if not clear:
        return [f"{level} no clear effect of any covariate."]
    rest = ", and leave the other terms in doubt" if len(clear) < len(names) else ""
    return [f"{level} an effect for {', '.join(clear)}{rest}."]


def _extrapolation(findings: Findings, given: Given) -> list[str]:
    return [
        f"The data have {name} from {low:.6g} to {high:.6g}. Lives at {given[name]:.6g} rest on "
        "the formula, and their intervals do not allow for a wrong one."
        for name, (low, high) in conditions.outside_the_data(findings.fit, given).items()
    ]


def _beyond_the_data(findings: Findings, dist: Distribution) -> list[str]:
    sample, said = findings.fit.sample, []
    last_seen = max(sample.lower.max(), sample.upper[sample.event].max())
    end = f"The data end at {_timed(findings, last_seen)}"
    if math.inf > findings.lives[1]["median"].estimate > last_seen:
        said.append(
            f"{end}. Lives beyond that rest on the model's shape, and their intervals do not "
            "allow for a wrong model."
        )
    never = parts.never_failing(dist)
    if _NEGLIGIBLE < never < 1 and dist.cdf(last_seen) < _LEVELLED_OFF * (1 - never):
        said.append(
            f"{end}, before the failures level off, so the share that never fails rests on the "
            "model's shape."
        )
    return said


def _standing(findings: Findings, comparison: Comparison[Any]) -> list[str]:
    """By the comparison's own weights, which belong to an information criterion."""
    ranked = [
        (row["delta"], row["family"], fit.family == findings.fit.family)
        for row, fit in zip(comparison.rows, comparison.fits, strict=True)
        if not math.isnan(row["delta"])
    ]
    behind = next((delta for delta, _, is_own in ranked if is_own), None)
    if behind is None or len(ranked) < 2:
        return []
    best, among = min(ranked)[1], f"Of the {len(comparison.fits)} families"
    if behind <= 0:
        plain = "The plots show whether it fits well."
        return [
            " ".join([f"{among} compared, none does better.", *(comparison.cautions or [plain])])
        ]
    if behind <= CLOSE:
        return [f"{among} compared, {best} does best, but by too little to tell them apart."]
    margin = "far better, so prefer it" if behind > _FAR else "somewhat better"
    return [f"{among} compared, {best} fits {margin}."]
