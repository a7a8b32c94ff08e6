"""Measure the default intervals by `jl.simulate`, in designs where Wald's fail.

    python -m benchmarks.coverage [--replicates 2000] [--interval bootstrap] [WORD ...]

Words choose among the designs. A width is the median, over that of the Wald limits. Power is the
share of intervals that exclude a value half as large again as the truth, or 0 for a slope.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import jaxlife as jl

WEAR = jl.Weibull(1.5, 1.0)
LIVES = {"B10": lambda d: d.ppf(0.1)}


def regression(units: int, size: int) -> dict[str, Any]:
    """With normal covariates, of which the first has an effect, and a third censored."""
    names = [f"x{place}" for place in range(1, size + 1)]
    table = dict(zip(names, np.random.default_rng(0).normal(size=(size, units)), strict=True))
    effects = {"intercept": 0.0} | dict.fromkeys(names, 0.0) | {"x1": 0.3}
    truth = jl.Weibull(1.5, " + ".join(names)).replace(
        **{f"scale:{n}": x for n, x in effects.items()}
    )
    typical = dict.fromkeys(names, 0.0)
    return {
        "dist": truth,
        "covariates": table,
        "censoring": jl.RandomCensoring(share=1 / 3),
        "quantities": {"B10": lambda d: d.at(**typical).ppf(0.1)},
    }


DESIGNS: dict[str, dict[str, Any]] = {
    **{f"{n} lives": {"dist": WEAR, "n": n} for n in (4, 10, 25, 50, 400)},
    "3 failures in 100": {"dist": WEAR, "n": 100, "censoring": jl.TypeI(share=0.97)},
    "10 failures in 100": {"dist": WEAR, "n": 100, "censoring": jl.TypeI(share=0.9)},
    "progressive, 10 of 30": {"dist": WEAR, "n": 30, "censoring": jl.ProgressiveTypeII([2] * 10)},
    "5 covariates, 40 units": regression(40, 5),
    "10 covariates, 100 units": regression(100, 10),
    "gamma, 8 lives": {"dist": jl.Gamma(2.0, 1.0), "n": 8},
    "lognormal, 8 lives": {"dist": jl.LogNormal(1.0, 1.0), "n": 8},
    "cure, 100 units": {
        "dist": jl.Cure(jl.Weibull(2.0, 10.0), cure=0.4),
        "n": 100,
        "censoring": jl.RandomCensoring(jl.Truncated(jl.Exponential(1e9), 5.0, 10.0)),
    },
    "mixture, 100 lives": {
        "dist": jl.Mixture(a=jl.Weibull(1.5, 3.0), b=jl.Weibull(4.0, 12.0), weights={"a": 0.3}),
        "n": 100,
    },
    "ew, 100 lives": {"dist": jl.family("ew", power=2.0, shape=1.5, scale=1.0), "n": 100},
}


def measure(name: str, interval: str, **options: Any) -> None:
    design = {"quantities": LIVES} | DESIGNS[name]
    truth = design["dist"]
    values = truth.params | {n: float(f(truth)) for n, f in design["quantities"].items()}
    null = {name: 1.5 * x for name, x in values.items() if ":" not in name and isinstance(x, float)}
    null |= {name: 0.0 for name in values if name.endswith(":x1")}
    rows = jl.simulate(**design, intervals=[interval, "wald"], null=null, **options).rows
    for own, wald in zip(rows[::2], rows[1::2], strict=True):
        if own["parameter"] in null:
            shares = [100 * own[x] for x in ("coverage", "above", "below")]
            figures = [f"{x:.1f}" for x in (*shares, 100 * wald["coverage"])]
            figures += [f"{own['median_width'] / wald['median_width']:.2f}", f"{own['power']:.0%}"]
            print(f"| {name} | {own['parameter']} | {' | '.join(figures)} |", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--replicates", type=int, default=2000)
    parser.add_argument("--interval", default="default", help="a bootstrap has 399 resamples")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args(arguments)
    options = {"replicates": asked.replicates, "seed": asked.seed, "resamples": 399}
    print("| Design | Of | Covers | Above | Below | Wald covers | Width | Power |")
    print("|---" * 8 + "|")
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):
        for name in DESIGNS:
            if not asked.words or any(word in name for word in asked.words):
                measure(name, asked.interval, **options)


if __name__ == "__main__":
    main()
