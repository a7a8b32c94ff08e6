"""The Python code of the released README and manual."""

import re
from functools import cache
from pathlib import Path

import numpy as np

import jaxlife as jl
from tests.release.recorded import FIXTURES

ROOT, FROZEN = Path(__file__).parents[2], FIXTURES / "manual"


def code_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def current_pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@cache
def run(name):
    """The names that a frozen page defines."""
    namespace = {"__name__": "__main__"}
    for block in code_blocks(FROZEN / name):
        exec(compile(block, name, "exec"), namespace)
    return namespace


def subclass_figures():
    """What the subclasses in architecture.md give, by each road that reaches their hooks."""
    page, data = run("architecture.md"), jl.datasets.load("ball_bearings")
    baseline, generator = page["LogCauchy"], page["ProportionalOdds"]
    family = generator(baseline)
    fit, plain = jl.fit(family, data), jl.fit(baseline, data)
    truth = generator(baseline(shape=4.0, scale=60.0), odds_ratio=1.5)
    many = jl.fit_many(baseline, [data.time, 2 * data.time[3:], data.time[:-3]])
    boot = plain.bootstrap(5, kind="parametric", seed=1)
    study = jl.simulate(truth, 23, 4, seed=2, family=baseline).fits()
    nested = jl.lr_test(plain, fit)
    assert {fit.status, plain.status, *many.status, *boot.status, *study.status} == {"converged"}
    return {
        "fit": [*fit.params.values(), *fit.stderr.values(), fit.loglik],
        "baseline": [*plain.params.values(), *plain.stderr.values(), plain.loglik],
        "fit_many": np.ravel([*many.params.values(), many.loglik]),
        "bootstrap": np.ravel(list(boot.params.values())),
        "ppf": truth.ppf([0.01, 0.3, 0.5, 0.9]),
        "cdf": truth.cdf([10.0, 60.0, 300.0]),
        "sample": truth.sample(4, seed=3),
        "simulate": np.ravel([*study.params.values(), study.loglik]),
        "nesting": [nested.df, nested.null["odds_ratio"], nested.pvalue],
    }
