"""Every example at its reduced size, against figures computed with mpmath or SciPy."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

EXAMPLES = Path(__file__).parent.parent / "examples"


class Output(str):
    """What a script printed. `variables` holds its globals."""

    def row(self, title, *start):
        """The rest of the row that begins with these cells, in the table with this title."""
        (table,) = [block for block in self.split("\n\n") if block.lstrip().startswith(title)]
        rows = [re.split(r"\s{2,}", line.strip()) for line in table.splitlines()]
        (cells,) = [cells for cells in rows if tuple(cells[: len(start)]) == start]
        return [number_or_text(cell) for cell in cells[len(start) :]]


def number_or_text(cell):
    found = re.fullmatch(r"(-?[\d.]+(?:e[-+]\d+)?)(?: \(.*\))?", cell)
    return float(found[1]) if found else cell


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, "--quick", "--output", "figures"])
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert (tmp_path / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        out = Output(capsys.readouterr().out)
        out.variables = variables
        return out

    return run


def test_every_example_has_a_test():
    scripts = [path.stem for path in EXAMPLES.glob("[!_]*.py")]
    assert scripts
    assert [name for name in scripts if f"test_{name}" not in globals()] == []


def test_study1_ewp(run):
    out = run("study1_ewp")
    ewp = [0.578, 0.647, 5.502, 2.782]
    glass = out.row("Glass fibres", "EWP", "ours")
    assert glass[:4] == approx(ewp, abs=1e-3)
    assert glass[5:8] == approx([0.1154, 0.682, 0.113], abs=5e-4)
    assert "(0.3424)" in out.split("printed")[0]
    assert out.row("Glass fibres", "EW", "ours")[2] == approx(7.285, abs=5e-4)
    assert out.row("Glass fibres", "Weibull", "ours")[5:7] == approx([0.1522, 1.241], abs=5e-4)
    assert out.row("Likelihood ratios", "EW")[1:4] == approx([3.4, 1, 0.065 / 2], rel=0.02)
    assert out.row("EM beside", "EM")[:4] == approx(ewp, abs=1e-3)
    if (EXAMPLES.resolve().parents[1] / "shared/data/outside/kevlar.csv").exists():
        assert out.row("Kevlar", "Weibull", "ours")[6] == approx(1.122, abs=5e-4)
    else:
        assert "Skipped the Kevlar table" in out


def test_study2_egnh(run):
    out = run("study2_egnh")
    for data, maxima in {
        "repair_times": {"EGNH": -89.3832, "EE": -95.4579, "FW": -90.9646, "NH": -94.7450},
        "yarn_cycles": {"EGNH": -152.3778, "ENH": -152.3932, "EE": -152.4905, "FW": -155.1259},
    }.items():
        ours = {model: out.row(f"Log-likelihoods on {data}", model)[1] for model in maxima}
        assert ours == approx(maxima, abs=1e-4)
    assert out.row("Log-likelihoods on repair_times", "ENH")[1] >= -89.394
    # About 18% run to an edge; three standard errors of 200 replicates are 0.08.
    assert out.row("Bias (RMSE)", "200", "0.7", "1.5", "ours")[-1] == approx(0.82, abs=0.08)
    assert "200 fits took" in out


def test_study3_ttt(run):
    out = run("study3_ttt")
    enh = out.row("The study's table", "enh", "ours", "bladder_cancer")
    assert enh[:3] == approx([0.6372, 0.3444, 1.6884], abs=2e-3)
    nh = out.row("The study's table", "nh", "ours", "wheaton_river")
    assert nh[:2] == approx([0.8413, 0.1094], abs=2e-3)
    for family, best in {"nh": -236.0006, "enh": -233.1635}.items():
        loglik, *_, status = out.row("Fits, by AIC", "aarset", family)
        assert (loglik, status) == (approx(best, abs=0.01), "boundary")
    assert out.row("Choices", "aarset")[0] == "bathtub"
    assert out.row("Choices", "glass_fibres")[0] == "increasing"


def test_study4_bwg(run):
    out = run("study4_bwg")
    for model, aic in {"BW": 34.09, "BE": 53.90, "GE": 66.77}.items():
        assert out.row("Glass fibres", model)[1] == approx(aic, abs=0.01)
    assert out.row("Moments", "mean")[1:] == approx([0.66265186] * 2, abs=1e-7)
    assert out.row("Moments", "variance")[1:] == approx([0.04045386] * 2, abs=1e-7)


def test_study5_ge(run):
    out = run("study5_ge")
    assert out.row("Estimators on", "mle") == approx([5.28321, 1 / 30.9635], rel=1e-4)
    assert out.row("Estimators on", "least_squares") == approx([4.16649, 1 / 34.5148], rel=1e-4)
    assert out.row("GE against", "weibull")[:2] == [approx(0.71244, abs=1e-4), "ge"]
    # The reference's limits are 0.01% higher than the example's.
    for data, (power, scale) in {
        "left-censored": (5.30512, 30.8594),
        "left-truncated": (3.31346, 33.5847),
        "right-truncated": (6.01202, 27.5742),
    }.items():
        assert out.row("Limits", data) == approx([power, 1 / scale], rel=2e-3)
    for method in ["Lindley", "sampling"]:
        assert out.row("Posterior", method) == approx([5.17175, 33.3755], rel=0.01)
    small, large = (out.row("Estimators over", "2", n, "mle")[1] for n in ["20", "50"])
    assert 0 < large < small / 2


def test_fleet(run):
    out = run("fleet")
    for supplier in "ABCD":
        own = out.variables["supplier"] == supplier
        hours, failed = out.variables["hours"][own], out.variables["failed"][own]
        records = stats.CensoredData.right_censored(hours, ~failed)
        expected = stats.weibull_min(*stats.weibull_min.fit(records, floc=0)).ppf(0.1)
        *_, b10, low, high, status = out.row("B10 lives", supplier)
        assert low < b10 < high and status == "converged"
        assert b10 == approx(expected, abs=1)
    low, high = out.variables["shared"].confint()["scale:sd(site)"]
    assert 0.2 < low < 0.5 < high < 0.9
    assert (out.variables["due"].estimate[out.variables["quiet"]] > 0.1).all()


def test_new_family(run):
    out = run("new_family")
    weibull = stats.weibull_min(2.0)
    mean = weibull.expect(lambda x: x * np.log(10) * 10 ** weibull.cdf(x) / 9)
    assert out.row("Properties", "10", "2")[0] == approx(mean, abs=1e-4)
    assert out.variables["fit"].loglik == approx(-13.4741, abs=1e-4)
    assert Path("figures/new_family.tex").read_text("utf-8").count("begin{tabular}") > 2


def test_planning(run):
    # In a complete Weibull sample, var(log B_p) is (1.1087 - 0.514 w + 0.608 w²) / (n shape²).
    w = np.log(-np.log(0.9))
    error = np.sqrt((1.1087 - 0.514 * w + 0.608 * w**2) / (40 * 2**2))
    chance = 2 * stats.norm.cdf(np.log(1.5) / error) - 1
    shortest, *_, longest = run("planning").row("Chance", "40")
    assert longest == approx(chance, abs=3 * np.sqrt(chance * (1 - chance) / 200))
    assert shortest < longest


def test_accelerated_test(run):
    # From survreg, in R's survival.
    out = run("accelerated_test")
    *figures, low, high = out.row("B10 lives", "lognormal")
    assert figures == approx([-148.5373, 0.8553, 21938], abs=1e-4)
    assert low < 21938 < high
    assert out.row("B10 lives", "weibull")[:3] == approx([-146.2543, 0.8379, 22797], abs=1e-4)


def test_field_returns(run):
    out = run("field_returns")
    hours, cause = out.variables["hours"], out.variables["cause"]
    # With every cause known, each one's likelihood takes the others' failures as censored.
    wear = stats.CensoredData.right_censored(hours, cause != "wear")
    shape, _, scale = stats.weibull_min.fit(wear, floc=0)
    assert out.row("Estimates", "wear.shape")[0] == approx(shape, rel=1e-3)
    assert out.row("Estimates", "wear.scale")[0] == approx(scale, rel=1e-3)
    _, low, high, true = out.row("Estimates", "defect.cure")
    assert low < true == 0.92 < high


def test_parts(run):
    variables = run("parts").variables
    found, parts = variables["found"], variables["table"].groupby("part")
    assert list(found["part"]) == list(parts.groups) and found["b10_low"].notna().all()
    constant = (found["family"] == "exponential").to_numpy()
    exposure = parts["age"].sum().to_numpy()
    failures = parts["failed"].sum().to_numpy()
    survivors = parts["failed"].agg(lambda x: (~x).sum())
    due = -np.expm1(-365 * failures / exposure) * survivors.to_numpy()
    assert found["due"][constant].to_numpy() == approx(due[constant])
    bound = exposure * np.log(0.9) / np.log(0.05)
    assert found["b10_low"][failures == 0].to_numpy() == approx(bound[failures == 0])
    assert (found["pvalue"].isna() == (failures == 0)).all()
