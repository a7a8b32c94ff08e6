"""Aalen and Johansen's estimate of the probability of failing by each cause."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife._frames import to_frame
from jaxlife._tables import abridged
from jaxlife.data.checks import DataError
from jaxlife.data.empirical.curves import SurvivalCurve, kaplan_meier
from jaxlife.data.modes import EITHER, causes_named
from jaxlife.data.sample import Sample, as_sample, modes_of
from jaxlife.data.weights import as_frequencies, is_simple_random


@dataclass(frozen=True, eq=False, repr=False)
class IncidenceCurves:
    """Cumulative incidence, as dicts by cause of arrays with an entry for each failure time.

    `incidence` counts the failures that are known to have the cause, and `at_most` also those that
    may have it; they are equal unless modes are masked or missing. `stderr`, `low` and `high` are
    the error of `incidence` and its pointwise band at `level`, and NaN with weights or clusters.
    `sf` is the Kaplan-Meier estimate for all causes. Call this with a cause and any times.
    """

    time: Floats
    at_risk: Floats
    sf: Floats
    failures: dict[str, Floats]
    incidence: dict[str, Floats]
    at_most: dict[str, Floats]
    stderr: dict[str, Floats]
    low: dict[str, Floats]
    high: dict[str, Floats]
    level: float

    @property
    def causes(self) -> tuple[str, ...]:
        """The causes that the modes name, in sorted order."""
        return tuple(self.incidence)

    def __call__(self, cause: str, time: ArrayLike) -> Any:
        """The probability of having failed by this cause, as a right-continuous step function."""
        check_choice("cause", cause, self.causes)
        times = np.asarray(time, dtype=np.float64)
        steps = np.append(0.0, self.incidence[cause])
        found = steps[np.searchsorted(self.time, times, side="right")]
        return np.where(np.isnan(times), np.nan, found)[()]

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each cause and time."""
        columns: dict[str, Any] = {"cause": np.repeat(self.causes, len(self.time))}
        for name in ("time", "at_risk"):
            columns[name] = np.tile(getattr(self, name), len(self.causes))
        for name in ("failures", "incidence", "at_most", "stderr", "low", "high"):
            columns[name] = np.concatenate(list(getattr(self, name).values()))
        return to_frame(columns)

    def __repr__(self) -> str:
        columns = {"time": self.time.tolist(), "at_risk": self.at_risk.tolist()}
        for cause, values in self.incidence.items():
            columns[f"by {cause}"] = values.tolist()
            if (self.at_most[cause] > values).any():
                columns[f"by {cause}, at most"] = self.at_most[cause].tolist()
        return abridged("Aalen-Johansen cumulative incidence", columns).text()


def aalen_johansen(data: Any, level: float = 0.95) -> IncidenceCurves:
    """The share of units that has failed by each cause, from a sample with modes.

    It takes right censoring, counts, weights and delayed entry, with the risk sets of
    `kaplan_meier`. Failures whose mode is masked or missing are not shared out: they widen the gap
    between `incidence` and `at_most`, and a warning says so.

    >>> data = Sample([1, 2, 3, 4], event=[1, 0, 1, 1], mode=["wear", "", "shock", "wear"])
    >>> aalen_johansen(data)("wear", [3, 4]).tolist()
    [0.25, 0.625]
    """
    curves = incidence_curves(as_sample(data), level)
    if any((curves.at_most[cause] > curves.incidence[cause]).any() for cause in curves.causes):
        warnings.warn(
            "some failures have a masked or missing mode, so each cause's incidence is a lower "
            "bound, and .at_most an upper one; a fit of jl.Competing shares such failures out",
            stacklevel=2,
        )
    return curves


def incidence_curves(given: Sample, level: float) -> IncidenceCurves:
    """`aalen_johansen` without its warning."""
    _require_exact_causes(given)
    sample = as_frequencies(given)
    overall, modes = kaplan_meier(sample, level), modes_of(sample)
    assert modes is not None and modes.levels is not None
    failed = sample.exact
    step = np.searchsorted(overall.time, sample.lower[failed])
    labels = np.nan_to_num(modes.values[failed], nan=-1).astype(np.intp)
    each_failure = np.append(1.0, overall.sf[:-1]) / overall.at_risk

    def failing(of_label: list[bool], of_no_label: bool) -> Floats:
        counts = sample.count[failed] * np.array([*of_label, of_no_label])[labels]
        return np.bincount(step, counts, len(overall.time)).astype(np.float64)

    causes, by_cause = causes_named(modes.levels), []
    for cause in causes:
        known = failing([label == cause for label in modes.levels], False)
        possible = failing([cause in x.split(EITHER) for x in modes.levels], True)
        least, most = np.minimum((each_failure * [known, possible]).cumsum(1), 1)
        error = _stderr(overall, known, least) if is_simple_random(given) else least * np.nan
        by_cause.append((known, least, most, error, *_band(least, error, level)))
    failures, incidence, at_most, stderr, low, high = (
        dict(zip(causes, each, strict=True)) for each in zip(*by_cause, strict=True)
    )
    whole = (overall.time, overall.at_risk, overall.sf)
    return IncidenceCurves(*whole, failures, incidence, at_most, stderr, low, high, level)


def _require_exact_causes(sample: Sample) -> None:
    if modes_of(sample) is None:
        raise DataError(
            "no failure has a mode, so there is no incidence by cause; give Sample a mode=, or "
            "use jl.kaplan_meier"
        )
    if not (sample.exact | sample.right_censored).all() or (sample.cutoff < np.inf).any():
        raise DataError(
            "the Aalen-Johansen estimate needs exact times of failure, with no left or interval "
            "censoring and no cutoff; fit jl.Competing, and use its dist.incidence"
        )


def _stderr(overall: SurvivalCurve, own: Floats, incidence: Floats) -> Floats:
    """By the delta method, with multinomial failures at each time, as in Greenwood's formula."""
    at_risk, before = overall.at_risk, np.append(1.0, overall.sf[:-1])
    left = at_risk - overall.failures
    # Once no unit is left, the incidence gains no more for this term to multiply.
    greenwood = overall.failures / at_risk / np.where(left > 0, left, np.inf)
    shared = before * own / at_risk**2
    # These are sums over earlier times s of F(t) - F(s), and of its square, multiplied out.
    squares = incidence**2 * greenwood.cumsum() + (incidence**2 * greenwood).cumsum()
    squares -= 2 * incidence * (incidence * greenwood).cumsum()
    products = incidence * shared.cumsum() - (incidence * shared).cumsum()
    direct = (before * shared * (at_risk - own) / at_risk).cumsum()
    return np.sqrt(np.maximum(squares + direct - 2 * products, 0))


def _band(incidence: Floats, error: Floats, level: float) -> tuple[Floats, Floats]:
    """Symmetric in log(-log F). Until a cause's first failure, the band is the point 0."""
    inside = (incidence > 0) & (incidence < 1 - 1e-12)
    share = np.where(inside, incidence, 0.5)
    with np.errstate(over="ignore", divide="ignore"):
        spread = np.exp(NormalDist().inv_cdf((1 - level) / 2) * error / (share * np.log(share)))
        edge = np.where(incidence > 0, np.nan, error)
        return np.where(inside, share**spread, edge), np.where(inside, share ** (1 / spread), edge)
