"""Plots, reports and commands for cure fractions, mixtures and competing risks."""

import numpy as np
import pytest
from pytest import approx

import jaxlife as jl
from jaxlife.cli import models
from jaxlife.cli.arguments import parser
from jaxlife.report import printed, wording
from jaxlife.report.findings import Findings
from tests.cli.commands import run as run
from tests.report.shown import Page, line
from tests.report.shown import ax as ax

# Exponential causes have closed forms: each scale is the total time, 100, over its failures.
HOURS, CAUSES = [5, 10, 15, 20, 22, 28], ["seal", "shaft", "seal", "seal", "censored", "shaft"]


def test_a_copy_of_the_family_for_each_cause(run, tmp_path):
    rows = map("{},{}".format, HOURS, CAUSES)
    (tmp_path / "modes.csv").write_text("\n".join(["hours,cause", *rows]))
    found = run("fit modes.csv --mode cause --family exponential --json --report a.html").json
    assert found["params"] == approx({"seal.scale": 100 / 3, "shaft.scale": 50})
    page = Page(tmp_path / "a.html")
    assert "60.0% for seal and 40.0% for shaft" in page.text
    assert "Comparison" not in page.text
    assert {"Incidence by cause", "Aalen-Johansen"} <= page.plotted_text


def test_one_cause_is_refused(run, tmp_path):
    (tmp_path / "one.csv").write_text("hours,cause\n5,seal\n7,seal\n9,censored")
    result = run("fit one.csv --mode cause")
    assert (result.status, "has only 'seal'" in result.err) == (2, True)


def test_the_order_of_layers_and_values_for_every_part():
    words = "fit x --cure --mixture 2 --hold late.shape=3 --hold shape=1 --hold cure=0.5"
    arguments = parser().parse_args(words.split())
    family = models.holding(models.composed("weibull", arguments), arguments.hold)
    assert family == jl.Cure(jl.Mixture(early=jl.Weibull(1.0), late=jl.Weibull(3.0)), 0.5)


def test_incidence_is_joined_to_the_fit_at_the_first_entry(ax):
    data = jl.Sample([3, 4, 5, 6], entry=2, mode=["a", "b", "a", "a"])
    fit = jl.fit(jl.Competing(a=jl.Exponential(), b=jl.Exponential()), data)
    jl.plots.incidence(fit, ax, level=None)
    times, fitted = line(ax, "a")
    assert fitted == approx(0.75 * -np.expm1(-0.4 * times))  # 4 failures in 10 hours at risk
    before, working = 0.75 * -np.expm1(-0.8), np.exp(-0.8)
    assert ax.lines[1].get_ydata() == approx(before + working * np.array([0, 1, 1, 2, 3, 3]) / 4)


def test_masked_modes_are_shaded(ax):
    jl.plots.incidence(jl.Sample([1, 2, 3, 4], mode=["a", "b", "a|b", "a"]), ax)
    assert [each.get_paths()[0].vertices[:, 1].max() for each in ax.collections] == [0.75, 0.5]


def test_incidence_needs_parts(ax):
    with pytest.raises(ValueError, match="has no causes"):
        jl.plots.incidence(jl.fit("exponential", HOURS), ax)


@pytest.fixture(scope="module")
def cured():
    """Long after its failures, so that the share that never fails is the survivors'."""
    data = jl.Sample([1, 2, 3, 900], event=[1, 1, 1, 0], count=[1, 1, 1, 9997])
    return jl.fit(jl.Cure(jl.Exponential()), data)


def test_lives_beyond_a_cure_fraction(cured):
    findings = Findings(cured, asked="wald", with_lives=True)
    said = " ".join(wording.statements(findings, None))
    assert "A share of 99.970% never fails" in said
    assert "level off" not in said
    assert "no standard errors" not in printed.extras(findings)[0].text()


def test_quantiles_beyond_a_cure_fraction_are_counted(ax):
    fit = jl.fit(jl.Cure(jl.Exponential(), cure=0.5), [1, 2, 3, 4])
    jl.plots.qq(fit, ax)
    assert ax.lines[0].get_xdata() == approx(-2.5 * np.log([0.75, 0.25]))
    assert "not drawn: 2 past the share that ever fails" in ax.get_legend_handles_labels()[1]


def test_a_cure_fraction_of_zero_is_noted_beside_the_mean():
    with pytest.warns(jl.FitWarning):
        fit = jl.fit(jl.Cure(jl.Exponential()), HOURS)
    assert (
        "That share runs to 0"
        in printed.extras(Findings(fit, asked="wald", with_lives=True))[0].text()
    )
