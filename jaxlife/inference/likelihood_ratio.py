"""Ratios of maximised likelihoods: a test for nested families, and a choice between others."""

import dataclasses
from concurrent.futures import Executor
from functools import partial

import numpy as np

from jaxlife._checks import check_choice, check_count
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Floats, Sample
from jaxlife.distributions.base import Distribution
from jaxlife.distributions.catalogue import name_of
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.methods import estimate
from jaxlife.estimation.recipe import Recipe
from jaxlife.estimation.results import Fitted
from jaxlife.inference import resampling
from jaxlife.inference.applicability import require_failures, require_maximum, require_whole_units
from jaxlife.inference.nesting import Nesting, nesting
from jaxlife.numerics.seeds import Seed

_TIE = 1e-5  # log-likelihoods this close are equal, as when both fits are the same distribution
_SHORTFALL = 0.02  # how far below its limit a fit at a boundary may stop
_RESAMPLES = 999


@dataclasses.dataclass(frozen=True, repr=False)
class Ratio:
    statistic: float
    df: int
    pvalue: float
    method: str
    null: dict[str, float]
    resamples: int
    message: str
    families: tuple[str, str]


@dataclasses.dataclass(frozen=True, repr=False)
class Choice:
    statistic: float
    choice: str
    probability_correct: dict[str, float]
    resamples: int
    fits: dict[str, Fitted]


def label(family: Distribution) -> str:
    """A name that tells a family from the same one with other parameters held."""
    return name_of(family) if family == family._as_family() else repr(family)


def log_ratios(first: Recipe, second: Recipe, batch: Batch) -> Floats:
    """Each sample's first maximised log-likelihood less its second; NaN if either fit fails."""
    fits = estimate(first, batch), estimate(second, batch)
    with np.errstate(invalid="ignore"):
        ratio = np.subtract(*(np.where(resampling.usable(f), f.loglik, np.nan) for f in fits))
    return np.where(np.abs(ratio) < _TIE, 0.0, ratio)


def _simulated_ratios(
    truth: Fitted,
    rival: Fitted,
    resamples: int,
    source: resampling.Source,
    search: str | None,
    executor: Executor | None,
) -> Floats:
    """The truth's lead over its rival, in samples drawn from it. Newton's maximum is also EM's."""
    recipes = (
        resampling.refit_recipe(truth, search or truth._recipe.search).replace(method="mle"),
        Recipe(rival.family, search=search or rival._recipe.search),
    )
    task = partial(log_ratios, *recipes)
    ratios = resampling.measure(task, source, resamples, executor, f"Resampling {truth.name}")
    if np.isnan(ratios).all():
        raise ValueError(f"no resample from the {truth.name} fit could be fitted by both families")
    return ratios[~np.isnan(ratios)]


def likelihood_ratio(
    smaller: Fitted,
    larger: Fitted,
    method: str,
    resamples: int | None,
    seed: Seed,
    search: str | None,
    executor: Executor | None,
) -> Ratio:
    check_choice("method", method, ("auto", "chi2", "bootstrap"))
    nested = _checked_nesting(smaller, larger)
    gain, df = larger.loglik - smaller.loglik, len(larger.free) - len(smaller.free)
    if gain < -_SHORTFALL:
        raise ValueError(
            f"the {larger.name} fit is below the {smaller.name} fit that it contains, so it is not "
            "the maximum; fit it again with search='global'"
        )
    statistic, obstacle = 2 * gain if gain >= _TIE else 0.0, _obstacle(nested, smaller, larger)
    if method == "chi2" and obstacle:
        raise ValueError(f"no χ² law holds, because {obstacle}; use method='bootstrap'")
    if method == "chi2" or (method == "auto" and resamples is None and not obstacle):
        method, used, pvalue = "chi2", 0, chi2_pvalue(statistic, df, nested.edges)
        message = f"The p-value is from the χ² law with df = {df}."
        if nested.edges:
            message = (
                "The null is on an edge, so the p-value is from an equal mixture of the χ² laws "
                f"with df = {df - 1} and df = {df}."
            )
    else:
        check_count("resamples", resamples := _RESAMPLES if resamples is None else resamples)
        require_whole_units(smaller.sample, "a bootstrap p-value", "round them")
        source = resampling.Parametric(smaller.dist, smaller.sample, seed)
        ratios = _simulated_ratios(smaller, larger, resamples, source, search, executor)
        method, used = "bootstrap", len(ratios)
        pvalue = resampling.monte_carlo_pvalue(statistic, np.maximum(-2 * ratios, 0.0))
        message = f"The p-value is from {used:,} parametric resamples of the smaller fit."
        message += f" Another {resamples - used:,} could not be fitted." if used < resamples else ""
        message += f" No χ² law holds, because {obstacle}." if obstacle else ""
    names = label(smaller.family), label(larger.family)
    return Ratio(statistic, df, pvalue, method, nested.null, used, message, names)


def chi2_pvalue(statistic: float, df: int, edges: int) -> float:
    """On one edge, half of all estimates are held there and cost a degree of freedom less."""
    from scipy.special import chdtrc

    if statistic == 0:
        return 1.0
    return float(np.mean([chdtrc(k, statistic) if k else 0.0 for k in (df - edges, df)]))


def _checked_nesting(smaller: Fitted, larger: Fitted) -> Nesting:
    for fit in (smaller, larger):
        if not isinstance(fit, Fitted):
            raise TypeError(f"lr_test takes two results of jl.fit, not {type(fit).__name__}")
        require_maximum(fit, "a likelihood-ratio test", "test each family with gof()")
        require_failures(fit, "a likelihood-ratio test")
    if not _same_units(smaller.sample, larger.sample):
        raise ValueError("the two fits are not on the same data")
    if nested := nesting(smaller.family, larger.family):
        return nested
    first, second = label(smaller.family), label(larger.family)
    if nesting(larger.family, smaller.family):
        raise ValueError(f"{second} is nested in {first}: pass the smaller fit first")
    raise ValueError(f"{first} is not nested in {second}; use jl.discriminate or jl.compare")


def _same_units(first: Sample, second: Sample) -> bool:
    """Whatever the order of the rows, and whether equal ones are repeated or counted."""

    def merged(sample: Sample) -> Floats:
        columns = np.c_[sample.lower, sample.upper, sample.entry, sample.cutoff]
        rows, which = np.unique(columns, axis=0, return_inverse=True)
        return np.c_[rows, np.bincount(which.ravel(), sample.count)]

    return first == second or np.array_equal(merged(first), merged(second))


def _obstacle(nested: Nesting, smaller: Fitted, larger: Fitted) -> str | None:
    """Why the statistic follows no known mixture of χ² laws, if it does not."""
    if nested.unidentified:
        return "the null leaves a parameter unidentified"
    if nested.edges > 1:
        return "the null lies on several edges"
    if any(larger.family._slots()[name].spec.unit == "location" for name in larger.free):
        return "an estimated location moves the start of the support"
    if smaller.status != Status.CONVERGED:
        return f"the smaller fit is {smaller.status}"
    return None


def require_separate(first: Distribution, second: Distribution) -> None:
    if first == second:
        raise ValueError(f"both families are {label(first)}; give two different ones")
    for smaller, larger in ((first, second), (second, first)):
        if nesting(smaller, larger):
            raise ValueError(
                f"{label(smaller)} is nested in {label(larger)}, which therefore never has the "
                "lower likelihood; use jl.lr_test"
            )


def choose(
    fits: dict[str, Fitted], resamples: int, seed: Seed, search: str, executor: Executor | None
) -> Choice:
    """Choose between two fits, and simulate how often that rule is right under each."""
    first, second = fits.values()
    for fit in (first, second):
        require_failures(fit, "discriminate")
    require_whole_units(first.sample, "discriminate", "use jl.compare")
    correct = {}
    for stream, (name, truth, rival) in enumerate(
        zip(fits, (first, second), (second, first), strict=True)
    ):
        source = resampling.Parametric(truth.dist, truth.sample, seed, stream)
        ratios = _simulated_ratios(truth, rival, resamples, source, search, executor)
        correct[name] = float(np.mean((ratios > 0) + (ratios == 0) / 2))
    statistic = first.loglik - second.loglik
    return Choice(statistic, list(fits)[statistic < 0], correct, resamples, fits)
