"""Censored data, the bootstrap and single fits, beside whichever peers are installed."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

import jaxlife as jl
from benchmarks.batch import fit_all, weibull_samples
from benchmarks.timing import Ours, Peer, Row, loop, versus

_SURVREG = """
suppressMessages(library(survival))
size <- as.integer(commandArgs(TRUE)[2:4])
data <- array(readBin(commandArgs(TRUE)[1], "double", prod(size)), size)
fit <- function(i) {
  y <- Surv(data[, 1, i], data[, 2, i])
  (if (size[2] > 2) survreg(y ~ data[, -(1:2), i]) else survreg(y ~ 1))$loglik[2]
}
invisible(fit(1))
seconds <- system.time(found <- sapply(seq_len(size[3]), fit))[["elapsed"]]
cat(format(c(seconds / length(found), found), digits = 15))
"""


def _scipy(
    x: np.ndarray, event: np.ndarray, family: Any = stats.weibull_min
) -> tuple[float, float]:
    return family.fit(stats.CensoredData.right_censored(x, ~event), floc=0)[::2]


def _surpyval(x: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    import surpyval

    return surpyval.Weibull.fit(x, c=(~event).astype(int)).params[::-1]


def _lifelines(x: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    import lifelines

    fit = lifelines.WeibullFitter().fit(x, event)
    return fit.rho_, fit.lambda_


def _reliability(x: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    from reliability.Fitters import Fit_Weibull_2P

    fit = Fit_Weibull_2P(x[event], x[~event], show_probability_plot=False, print_results=False)
    return fit.beta, fit.alpha


_WEIBULL_PEERS = {
    "SciPy": _scipy,
    "surpyval": _surpyval,
    "lifelines": _lifelines,
    "reliability": _reliability,
}


def _fastest(
    fitters: dict[str, Callable[..., Any]],
    family: Any,
    x: np.ndarray,
    event: np.ndarray,
    budget: float,
    ours: Ours,
) -> Peer:
    def score(i: int, *found: float) -> float:
        dist = family(*found[:-1], scale=found[-1])
        return np.where(event[i], dist.logpdf(x[i]), dist.logsf(x[i])).sum()

    tried = (
        loop(name, lambda i, fit=fit: fit(x[i], event[i]), score, len(x), budget, ours)
        for name, fit in fitters.items()
    )
    peers = [peer for peer in tried if peer is not None]
    best = min(peers, key=lambda peer: peer.seconds)
    return best._replace(name=f"{best.name}, fastest of {len(peers)}") if peers[1:] else best


def _survreg(x: np.ndarray, event: np.ndarray, covariates: Any, ours: Ours) -> Peer | None:
    if shutil.which("Rscript"):
        ours.time_again()
        with tempfile.TemporaryDirectory() as folder:
            (table := np.stack([x, event, *covariates], axis=1)[:3000]).tofile(
                Path(folder) / "data"
            )
            (script := Path(folder) / "fit.R").write_text(_SURVREG)
            command = ["Rscript", script, Path(folder) / "data", *map(str, table.shape[::-1])]
            done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode == 0:
            seconds, *loglik = map(float, done.stdout.split())
            ours.time_again()
            return Peer("R `survreg`", seconds, np.array(loglik), ours.take_median())
    print("R's survival package is not installed: skipped", file=sys.stderr)
    return None


def _survival(
    x: np.ndarray, event: np.ndarray, covariates: Any, budget: float, ours: Ours
) -> Peer | None:
    status, designs = event.astype(int), np.stack([np.ones(x.shape), *covariates], axis=-1)

    def fit(index: int) -> tuple[float]:
        import survival

        # Given a design rather than a formula, it is a quarter faster.
        return (
            survival.survreg(survival.Surv(x[index], status[index]), x=designs[index]).loglik[-1],
        )

    return loop("PyPI `survival`", fit, lambda _, loglik: loglik, len(x), budget, ours)


def compiled_peers(
    x: np.ndarray, event: np.ndarray, covariates: Any, budget: float, ours: Ours
) -> list[Peer]:
    """Those that are installed. `covariates` holds an array like `x` for each."""
    found = _survreg(x, event, covariates, ours), _survival(x, event, covariates, budget, ours)
    return [peer for peer in found if peer]


def _censor(lives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Censoring times with 3/7 of the Weibull hazard cut short 30% of its lives."""
    limits = 10 * (7 / 3) ** (1 / 1.5) * np.random.default_rng(3).weibull(1.5, lives.shape)
    return np.minimum(lives, limits), lives <= limits


def _weibull_batches(budget: float) -> list[Row]:
    lives = weibull_samples()
    x, event = _censor(lives)
    complete = Ours(lambda: fit_all("weibull", lives))
    censored = Ours(lambda: fit_all("weibull", x, event=event))
    work = "10,000 Weibull samples of 100"
    peer = _fastest(_WEIBULL_PEERS, stats.weibull_min, x, event, budget, censored)
    table = [versus(f"{work}, 30% censored", censored, peer)]
    cases = (
        (work, complete, lives, np.ones_like(event)),
        (f"{work}, 30% censored", censored, x, event),
    )
    for title, ours, *data in cases:
        table += [versus(title, ours, peer) for peer in compiled_peers(*data, (), budget, ours)]
    return table


def _bootstrap(budget: float) -> Row:
    def scipy_fit(x: np.ndarray, _: np.ndarray) -> tuple[float, ...]:
        power, shape, _, scale = stats.exponweib.fit(x, floc=0)
        return power, shape, scale

    def surpyval_fit(x: np.ndarray, _: np.ndarray) -> tuple[float, ...]:
        import surpyval

        return surpyval.ExpoWeibull.fit(x).params[::-1]

    fit = jl.fit("ew", jl.datasets.load("glass_fibres"))
    ours, boot = Ours(lambda: fit.bootstrap(10_000, seed=0).fits), fit.bootstrap(1000, seed=0)
    resamples = (boot.fits[index].sample for index in range(1000))
    x = np.array([np.repeat(each.time, each.count.astype(int)) for each in resamples])
    fitters = {"SciPy": scipy_fit, "surpyval": surpyval_fit}
    peer = _fastest(fitters, stats.exponweib, x, x > 0, 4 * budget, ours)
    work = "10,000 bootstrap refits of EW on glass_fibres"
    # Some resamples have two peaks, so this is judged as the EGNH batch is.
    return versus(work, ours, peer, share=0.98)


def _gamma(budget: float) -> Row:
    x, event = _censor(np.random.default_rng(4).gamma(2.0, 4.5, (1000, 100)))
    fitters = {"SciPy": lambda *sample: _scipy(*sample, stats.gamma)}
    ours = Ours(lambda: fit_all("gamma", x, event=event))
    peer = _fastest(fitters, stats.gamma, x, event, budget, ours)
    return versus(f"1,000 gamma samples of 100, {1 - event.mean():.0%} censored", ours, peer)


def _single_fits(budget: float) -> list[Row]:
    small = weibull_samples(200)
    ours = Ours(lambda: SimpleNamespace(loglik=[jl.fit("weibull", x).loglik for x in small]))
    fitters = {"SciPy": lambda x, _: stats.weibull_min.fit(x, floc=0)[::2]}
    peer = _fastest(fitters, stats.weibull_min, small, small > 0, budget, ours)
    table = [versus("One Weibull fit, n = 100", ours, peer)]
    x, event = _censor(weibull_samples(1, 10**6))
    ours = Ours(lambda: jl.fit("weibull", jl.Sample(x[0], event=event[0])))
    peer = _fastest(_WEIBULL_PEERS, stats.weibull_min, x, event, budget, ours)
    return [*table, versus("One censored Weibull fit of a million rows", ours, peer)]


def rows(budget: float) -> list[Row]:
    return [*_weibull_batches(budget), _bootstrap(budget), _gamma(budget), *_single_fits(budget)]
