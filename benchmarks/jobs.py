"""Whole jobs, warm, each beside the fastest peer that can do it: python -m benchmarks.jobs"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import jaxlife as jl
from benchmarks.batch import weibull_samples
from benchmarks.timing import WORSE, Row, show, timed, warm

_RESAMPLES, _PARTS, _PARTS_FOR_THE_PEER = 1999, 2000, 40
Job = Callable[[], Any]


def _beside(
    work: str, peer: str, ours: Job, theirs: Job, rtol: float, share: float = 1
) -> list[Row]:
    """The peer does this `share` of the job, and the answers must agree."""
    try:
        their_seconds, expected = timed(theirs)
    except ImportError:
        print(f"{peer} is not installed: skipped", file=sys.stderr)
        return []
    seconds, found = warm(ours)
    agree = np.allclose(found[: len(expected)], expected, rtol, 0)
    ratio = f"{their_seconds / share / seconds:,.0f}×" if agree else WORSE
    return [Row(work, peer, ratio, f"{seconds:.3f} against {their_seconds / share:.1f} s")]


def _gof(x: np.ndarray) -> list[Row]:
    def theirs() -> list[float]:
        asked = {"known_params": {"loc": 0}, "n_mc_samples": _RESAMPLES, "statistic": "ad"}
        return [stats.goodness_of_fit(stats.weibull_min, x, **asked).statistic]

    def ours() -> list[float]:
        return [jl.fit("weibull", x).gof(_RESAMPLES).anderson_darling.statistic]

    work = f"`gof` of 100 lives, by {_RESAMPLES:,} resamples"
    return _beside(work, "SciPy `goodness_of_fit`", ours, theirs, 1e-3)


def _fleet(lives: np.ndarray) -> list[Row]:
    times, event = np.minimum(lives, 12.0), lives <= 12.0

    def theirs() -> list[np.ndarray]:
        import surpyval

        parts = zip(times[:_PARTS_FOR_THE_PEER], ~event, strict=False)
        fits = (surpyval.Weibull.fit(x, c=censored.astype(int)) for x, censored in parts)
        return [[fit.param_cb(name, method="lr") for name in ("beta", "alpha")] for fit in fits]

    def ours() -> np.ndarray:
        limits = jl.fit_many("weibull", times, event).confint(method="profile")
        return np.transpose(list(limits.values()), (2, 0, 1))

    work = f"Fits and likelihood-ratio limits for {_PARTS:,} censored parts"
    return _beside(work, "surpyval", ours, theirs, 1e-3, _PARTS_FOR_THE_PEER / _PARTS)


def _bootstrap(x: np.ndarray) -> list[Row]:
    def theirs() -> np.ndarray:
        import survival

        ones, random = np.ones(len(x), int), np.random.default_rng(0)
        resamples = (survival.Surv(each, ones) for each in random.choice(x, (_RESAMPLES, len(x))))
        fits = (survival.survreg(each, x=np.ones((len(x), 1))) for each in resamples)
        return np.quantile([1 / np.ravel(fit.scale)[0] for fit in fits], [0.025, 0.975])

    def ours() -> tuple[float, float]:
        return jl.fit("weibull", x).bootstrap(_RESAMPLES).confint(method="percentile")["shape"]

    work = f"Percentile limits for 100 lives, by {_RESAMPLES:,} resamples"
    return _beside(work, "PyPI `survival`", ours, theirs, 0.03)  # their resamples differ


def rows() -> list[Row]:
    lives = weibull_samples(_PARTS)
    return _gof(lives[0]) + _fleet(lives) + _bootstrap(lives[0])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(show(rows()))
