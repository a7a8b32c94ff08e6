"""Regressions and mixtures, beside whichever peers are installed: python -m benchmarks.models"""

import subprocess
import sys
import warnings

import numpy as np
from scipy import stats

import jaxlife as jl
from benchmarks.peers import compiled_peers
from benchmarks.timing import Ours, Row, loop, peak_megabytes, show, timed, versus, warm


def regressions(samples: int, rows: int, covariates: int = 5) -> tuple[np.ndarray, ...]:
    """Weibull times, events and (covariates, samples, rows), with about 30% censored at random."""
    random = np.random.default_rng(5)
    x = random.normal(size=(covariates, samples, rows))
    slopes = 0.7 * (-1) ** np.arange(covariates) / np.sqrt(covariates)
    lives = np.exp(1 + np.tensordot(slopes, x, 1)) * random.weibull(1.5, (samples, rows))
    limits = random.exponential(8, lives.shape)
    return np.minimum(lives, limits), lives <= limits, x


def _fit(time: np.ndarray, event: np.ndarray, x: np.ndarray) -> jl.Fit | jl.Fits:
    table = {f"x{index}": column for index, column in enumerate(x)}
    family = jl.Weibull(scale=" + ".join(table))
    if len(time) > 1:
        return jl.fit_many(family, time, event, covariates=table)
    return jl.fit(family, time[0], event=event[0], covariates={n: v[0] for n, v in table.items()})


def _beside_survreg(budget: float) -> list[Row]:
    table = []
    for work, size in (("5,000 samples of 200", (5000, 200)), ("One of 100,000", (1, 100_000))):
        data = regressions(*size)
        ours = Ours(lambda data=data: _fit(*data))
        title = f"{work}: censored Weibull, five covariates"
        table += [versus(title, ours, peer) for peer in compiled_peers(*data, budget, ours)]
    return table


def _measure(rows: int, covariates: int) -> None:
    """Print the time to compile, the warm time and the peak memory."""
    data = regressions(1, rows, covariates)
    first, (later, _) = timed(lambda: _fit(*data))[0], warm(lambda: _fit(*data))
    print(first - later, later, peak_megabytes())


def _growth() -> list[Row]:
    def run(rows: int, covariates: int = 5) -> list[float]:
        command = [sys.executable, "-m", __spec__.name, str(rows), str(covariates)]
        return [float(word) for word in subprocess.check_output(command, text=True).split()]

    few, many, long, longer = run(1000, 4), run(1000, 49), run(100_000), run(1_000_000)
    return [
        Row(
            "Compiling for 50 coefficients",
            "five",
            f"{many[0] / few[0]:.2f}× as long",
            f"{many[0]:.1f} against {few[0]:.1f} s",
        ),
        Row(
            "A regression on a million rows",
            "100,000",
            f"{longer[1] / long[1]:.1f}× as long",
            f"{longer[1]:.2f} against {long[1]:.3f} s; {longer[2] - few[2]:,.0f} against "
            f"{long[2] - few[2]:,.0f} MB more than for 1,000",
        ),
    ]


def _mixtures(budget: float) -> list[Row]:
    random, size = np.random.default_rng(6), (2000, 200)
    early, late = 2 * random.weibull(1.5, size), 10 * random.weibull(4, size)
    x = np.where(random.random(size) < 0.3, early, late)

    def fit(index: int) -> tuple[np.ndarray, np.ndarray]:
        import surpyval

        model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
        model.fit(x[index])
        return model.w, model.params

    def score(index: int, weights: np.ndarray, params: np.ndarray) -> float:
        parts = [stats.weibull_min.pdf(x[index], shape, scale=scale) for scale, shape in params]
        return float(np.log(weights @ np.array(parts)).sum())

    ours = Ours(lambda: jl.fit_many(jl.Mixture(early="weibull", late="weibull"), x))
    peer = loop("surpyval", fit, score, len(x), budget, ours)
    return [versus("2,000 two-Weibull mixtures of 200", ours, peer, share=0.99)] if peer else []


def rows(budget: float) -> list[Row]:
    return [*_beside_survreg(budget), *_growth(), *_mixtures(8 * budget)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(_measure(*map(int, sys.argv[1:])) if sys.argv[1:] else show(rows(5)))
