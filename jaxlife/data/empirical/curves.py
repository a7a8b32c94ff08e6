"""Nonparametric survival curves: Kaplan and Meier's, and Turnbull's."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife._checks import check_level
from jaxlife._frames import to_frame
from jaxlife._tables import abridged
from jaxlife.data.empirical.cells import innermost_intervals
from jaxlife.data.empirical.masses import maximise
from jaxlife.data.empirical.product_limit import log_survival
from jaxlife.data.sample import Sample, as_sample
from jaxlife.data.weights import as_frequencies, is_simple_random


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurve:
    """A nonparametric survival curve, with one entry in each array for each step down.

    The curve falls to `sf` somewhere in (`start`, `time`]; the two are equal for an exact failure.
    `stderr`, `low` and `high` are Greenwood's error and the pointwise band at `level`. They are
    NaN where the curve is 0, with weights or clusters, and when `method` is "Turnbull", for which
    `at_risk` and `failures` are expected numbers. Call the curve to evaluate it at any times.
    """

    start: Floats
    time: Floats
    sf: Floats
    cdf: Floats
    stderr: Floats
    low: Floats
    high: Floats
    at_risk: Floats
    failures: Floats
    method: str
    level: float

    def __call__(self, time: ArrayLike) -> Any:
        """The survival probability at `time`, as a right-continuous step function."""
        times = np.asarray(time, dtype=np.float64)
        survival = np.append(1.0, self.sf)[np.searchsorted(self.time, times, side="right")]
        return np.where(np.isnan(times), np.nan, survival)[()]

    def to_frame(self) -> Any:
        """The arrays as a pandas DataFrame."""
        names = ("start", "time", "at_risk", "failures", "sf", "cdf", "stderr", "low", "high")
        return to_frame({name: getattr(self, name) for name in names})

    def __repr__(self) -> str:
        title = f"{self.method} survival curve"
        if not len(self.time):
            return f"{title}: no failures, so it stays at 1"
        names = ["time", "at_risk", "failures", "sf"]
        if self.method == "Turnbull":
            names.insert(0, "start")
        else:
            title += f", with a pointwise {100 * self.level:g}% band"
            names += ["stderr", "low", "high"]
        return abridged(title, {name: getattr(self, name).tolist() for name in names}).text()


def kaplan_meier(data: Any, level: float = 0.95) -> SurvivalCurve:
    """The product-limit estimate of survival, with Greenwood errors and log-log bands.

    A unit is at risk from just after its entry up to and including its exit; one that fails at
    the very time it enters is at risk for that instant. With left or interval censoring or right
    truncation, the result is Turnbull's estimate.

    >>> float(kaplan_meier(Sample([1, 2, 3, 4], event=[1, 0, 1, 0]))(3))
    0.375
    """
    check_level(level)
    given = as_sample(data)
    sample = as_frequencies(given)
    if not ((sample.exact | sample.right_censored).all() and (sample.cutoff == np.inf).all()):
        return _turnbull(sample, level)
    curve = _product_limit(sample, level)
    if is_simple_random(given):
        return curve
    unknown = np.full(len(curve.time), np.nan)
    return replace(curve, stderr=unknown, low=unknown, high=unknown)


def turnbull(data: Any) -> SurvivalCurve:
    """Turnbull's maximum-likelihood estimate of survival, for any censoring and truncation.

    Under truncation it is conditional on failing between the first entry and the last cutoff.

    >>> turnbull(Sample.intervals([0, 2], [1, 3], count=[1, 3])).sf.round(6).tolist()
    [0.75, 0.0]
    """
    return _turnbull(as_frequencies(as_sample(data)), np.nan)


def _product_limit(sample: Sample, level: float) -> SurvivalCurve:
    failed = sample.exact
    time, step = np.unique(sample.lower[failed], return_inverse=True)
    size = len(time)
    failures = np.bincount(step, sample.count[failed], size).astype(np.float64)
    # Each row outlives the failure times with indices in [first, stop).
    stop = np.searchsorted(time, sample.lower, side="right") - failed
    first = np.minimum(np.searchsorted(time, sample.entry, side="right"), stop)
    first *= sample.entry > 0  # a unit that was watched from the start is at risk at time 0 too

    def outliving(weights: Floats | None) -> Any:
        changes = np.bincount(stop, weights, size + 1) - np.bincount(first, weights, size + 1)
        return changes[:0:-1].cumsum()[::-1]

    # Counting rows finds an empty risk set exactly, which sums of fractional counts may not.
    survivors = np.where(outliving(None) > 0, np.maximum(outliving(sample.count), 0), 0.0)
    at_risk = survivors + failures
    sf = np.cumprod(survivors / at_risk, dtype=np.float64)
    log_sf = log_survival(failures, survivors)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        relative_error = np.sqrt((failures / at_risk / survivors).cumsum())
        spread = np.exp(NormalDist().inv_cdf((1 - level) / 2) * relative_error / log_sf)
        stderr, low, high = sf * relative_error, np.exp(log_sf * spread), np.exp(log_sf / spread)
    if (survivors == 0).any():
        end = time[(survivors == 0).argmax()]
        if ((sample.entry >= end) & (sample.upper > end)).any():
            _warn_of_early_end(end)
    cdf = -np.expm1(log_sf)
    return SurvivalCurve(
        time, time, sf, cdf, stderr, low, high, at_risk, failures, "Kaplan-Meier", level
    )


def _turnbull(sample: Sample, level: float) -> SurvivalCurve:
    start, time, spans = innermost_intervals(sample)
    masses = maximise(spans)
    earliest, latest = start[masses.support.start], time[masses.support.stop - 1]
    informative = sample.exact | (sample.lower > sample.entry) | (sample.upper < sample.cutoff)
    if (informative & (sample.entry >= latest) & (sample.upper > latest)).any():
        _warn_of_early_end(latest)
    if (informative & (sample.cutoff <= earliest) & (sample.lower < earliest)).any():
        warnings.warn(
            f"the survival curve stays at 1 until {earliest:g} although units "
            "failed earlier, because all of those were cut off by then; leave them out to "
            "estimate survival from that time on",
            stacklevel=3,
        )
    if not masses.converged:
        warnings.warn(
            "Turnbull's estimate did not converge; the truncation windows may overlap too little "
            "to determine it",
            stacklevel=3,
        )
    steps = (masses.probability > 0) & (time < np.inf)
    sf = np.minimum(np.append(masses.probability[:0:-1].cumsum()[::-1], 0.0), 1)[steps]
    cdf = np.where(sf > 0, np.minimum(masses.probability.cumsum()[steps], 1), 1.0)
    stderr, low, high = np.full((3, len(sf)), np.nan)
    at_risk, failures = masses.at_risk[steps], masses.failures[steps]
    return SurvivalCurve(
        start[steps], time[steps], sf, cdf, stderr, low, high, at_risk, failures, "Turnbull", level
    )


def _warn_of_early_end(time: float) -> None:
    warnings.warn(
        f"the survival curve drops to 0 at {time:g}, while later units have still to enter; "
        "to estimate survival from a later age on, keep the units that outlive that age and "
        "raise their entry to it",
        stacklevel=4,
    )
