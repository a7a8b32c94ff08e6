"""Users' own families, those with knots and breaks, and random effects."""

import numpy as np
import pytest

import jaxlife as jl
from tests.cli.commands import GLASS
from tests.cli.commands import run as run

MODULE = """
import jaxlife as jl
Mine = jl.custom(cumulative_hazard=lambda x, mean: x / mean, name="Mine")
Longest = jl.generator(cdf=lambda G, n: G**n, neutral={"n": 1}, name="Longest")
"""


def test_a_family_from_a_file(run, tmp_path):
    (tmp_path / "own.py").write_text(MODULE)
    record = run("fit glass_fibres --family own.py:Mine --interval wald --json --save a.json").json
    assert record["params"]["mean"] == pytest.approx(GLASS.mean())
    with pytest.raises(ValueError, match="family="):
        jl.load(tmp_path / "a.json")
    command = "compare ball_bearings --family 'own.py:Longest(Exponential())' --family ge --json"
    assert [x["loglik"] for x in run(command).json["fits"]] == pytest.approx(
        [-112.976] * 2, abs=1e-3
    )
    for family, cause in [("own.py:Yours", "it has Mine, Longest"), ("no.py:Mine", "no file")]:
        outcome = run(f"fit glass_fibres --family {family}")
        assert outcome.status == 2 and cause in outcome.err


def test_pieces_and_knots(run):
    record = run("fit glass_fibres --family 'PiecewiseExponential(breaks=[1.5])' --json").json
    expected = (GLASS > 1.5).sum() / (GLASS - 1.5).clip(0).sum()
    assert record["params"]["rate2"] == pytest.approx(expected)
    straight = run("fit glass_fibres --family 'Spline(knots=0)' --json").json
    assert straight["loglik"] == pytest.approx(-15.2068, abs=1e-4)  # the Weibull's


def test_latex_of_a_fit_and_of_a_comparison(run):
    assert "shape & 5.781" in run("fit glass_fibres --latex").out.replace("$", "")
    table = run("compare glass_fibres --family weibull --family flexible_weibull --latex").out
    assert table.count("{tabular}") == 2 and r"flexible\_weibull" in table


def test_a_random_effect(run, tmp_path):
    random = np.random.default_rng(0)
    logs = random.normal(size=(12, 1)) + 0.5 * random.normal(size=(12, 5))
    rows = [f"{np.exp(x)},<L{lot}>" for lot, own in enumerate(logs) for x in own]
    (tmp_path / "lots.csv").write_text("\n".join(["hours,lot", *rows]))
    command = "fit lots.csv --family lognormal --formula '(1 | lot)'"
    record = run(f"{command} --json --report lots.html").json
    within = logs.var(1, ddof=1).mean()
    assert record["params"]["shape"] == pytest.approx(np.sqrt(within))
    between = np.sqrt(logs.mean(1).var() - within / 5)
    assert record["params"]["scale:sd(lot)"] == pytest.approx(between)
    assert "<L3>" not in (tmp_path / "lots.html").read_text("utf-8")
    assert run(f"{command} --given 'lot=<L3>'").status == 0
    assert "no lot 'L99'" in run(f"{command} --given lot=L99").err
