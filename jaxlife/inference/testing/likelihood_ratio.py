"""The likelihood-ratio test of a family within a larger one."""

import dataclasses
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table, one_line
from jaxlife.data.sample import Sample
from jaxlife.distributions.catalogue import label
from jaxlife.distributions.core.tree import predictors
from jaxlife.distributions.relations.nested_formulas import nesting_in
from jaxlife.distributions.relations.nesting import Nesting
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.loglik import loglik
from jaxlife.inference import resampling
from jaxlife.inference.applicability import (
    require_failures,
    require_like_modes,
    require_maximum,
    require_simple_random,
    require_whole_units,
)
from jaxlife.inference.intervals import choice
from jaxlife.inference.testing.ratios import TIE, read_by_both, simulated_ratios
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling.parametric import parametric

_SHORTFALL = 0.02  # how far below its limit a fit at a boundary may stop
_RESAMPLES = 999


@dataclasses.dataclass(frozen=True, repr=False)
class LikelihoodRatioTest(Printed):
    """The result of `jl.lr_test`.

    `statistic` is twice the gain in log-likelihood from `df` more parameters, which the smaller
    family holds at the values in `null`. `method` is `chi2` or `bootstrap`, and `message` says how
    `pvalue` was found.
    """

    statistic: float
    df: int
    pvalue: float
    method: str
    null: dict[str, float]
    resamples: int
    message: str
    families: tuple[str, str]

    def _table(self) -> Table:
        title = f"Likelihood-ratio test of {' within '.join(self.families)}"
        title += f": {one_line(self.null)}" * bool(self.null)
        row = [self.statistic, self.df, self.pvalue]
        return Table(title, ["statistic", "df", "p-value"], [row], [self.message])

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row."""
        names = dict(zip(("smaller", "larger"), self.families, strict=True))
        figures = {name: getattr(self, name) for name in ("statistic", "df", "pvalue", "method")}
        return to_frame([names | figures])


def likelihood_ratio(
    smaller: Fitted,
    larger: Fitted,
    method: str,
    resamples: int | None,
    seed: Seed,
    search: str | None,
    executor: Executor | None,
) -> LikelihoodRatioTest:
    check_choice("method", method, ("auto", "chi2", "bootstrap"))
    nested = _checked_nesting(smaller, larger)
    gain, df = larger.loglik - smaller.loglik, len(larger.free) - len(smaller.free)
    if gain < -_SHORTFALL:
        raise InputError(
            f"the {larger.name} fit is below the {smaller.name} fit that it contains, so it is not "
            "the maximum; fit it again with search='global'"
        )
    statistic, obstacle = 2 * gain if gain >= TIE else 0.0, _obstacle(nested, smaller, larger)
    if method == "chi2" and obstacle:
        raise InputError(f"no χ² law holds, because {obstacle}; use method='bootstrap'")
    is_small = method == "auto" and not (obstacle or nested.edges) and _is_small(larger)
    if method == "chi2" or (method == "auto" and resamples is None and not (obstacle or is_small)):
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
        sample = larger.sample if predictors(larger.family) else smaller.sample
        sampler = parametric(smaller.dist, sample, seed, schema=read_by_both(smaller, larger))
        ratios = simulated_ratios(smaller, larger, resamples, sampler, search, executor)
        method, used = "bootstrap", len(ratios)
        pvalue = resampling.monte_carlo_pvalue(statistic, np.maximum(-2 * ratios, 0.0))
        message = f"The p-value is from {used:,} parametric resamples of the smaller fit."
        message += f" Another {resamples - used:,} could not be fitted." if used < resamples else ""
        message += f" No χ² law holds, because {obstacle}." if obstacle else ""
        message += " In so small a sample, χ² would reject too often." * is_small
    names = label(smaller.family), label(larger.family)
    return LikelihoodRatioTest(statistic, df, pvalue, method, nested.null, used, message, names)


def _is_small(larger: Fitted) -> bool:
    """By the rule for intervals, since χ² is the test that profile limits invert."""
    is_whole = not (larger.sample.count % 1).any()
    return is_whole and choice.of_fit(larger) == "wider"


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
        require_simple_random(fit.sample, "a likelihood-ratio test", "use the larger fit's confint")
    if not _same_units(smaller.sample, larger.sample):
        raise InputError("the two fits are not on the same data")
    require_like_modes([(fit.family, fit.sample) for fit in (smaller, larger)], "lr_test")
    tables = [fit.sample.covariates for fit in (larger, smaller) if predictors(fit.family)]
    table = tables[0] if tables else None
    if nested := nesting_in(smaller.family, larger.family, table):
        if tables and abs(loglik(smaller.dist, larger.sample) - smaller.loglik) > _SHORTFALL:
            raise InputError("the two fits are not on the same data: their covariates differ")
        return nested
    first, second = label(smaller.family), label(larger.family)
    if nesting_in(larger.family, smaller.family, table):
        raise InputError(f"{second} is nested in {first}: pass the smaller fit first")
    raise InputError(f"{first} is not nested in {second}; use jl.discriminate or jl.compare")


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
    if larger.options.model.free_locations.any():
        return "an estimated location moves the start of the support"
    if smaller.status != Status.CONVERGED:
        return f"the smaller fit is {smaller.status}"
    return None
