"""Summaries, plots and commands for regressions. The figures are from R's survreg."""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import jaxlife as jl
from jaxlife.data.covariates import Covariates
from jaxlife.distributions import catalogue
from jaxlife.distributions.core.regression import bound
from jaxlife.inference import effects
from tests.cli.commands import run as run
from tests.report.shown import Page, line
from tests.report.shown import ax as ax

MOTORS, FLUID = jl.datasets.load("motorettes"), jl.datasets.load("insulating_fluid")
ARRHENIUS = "fit motorettes --family lognormal --formula 'arrhenius(celsius)'"
VOLTAGE = "fit insulating_fluid --formula 'log(kilovolts)'"


def survreg(celsius):
    scale = np.exp(-13.857503514 + 0.855258147 * 11604.518 / (celsius + 273.15))
    return stats.lognorm(math.exp(-0.5161942), scale=scale)


@pytest.fixture(scope="module")
def motors():
    return jl.fit(jl.LogNormal(scale="arrhenius(celsius)"), MOTORS)


@pytest.fixture(scope="module")
def fluid():
    return jl.fit(jl.Weibull(scale="log(kilovolts)"), FLUID)


def test_the_accelerated_test(run, tmp_path):
    found = run(f"{ARRHENIUS} --given celsius=130 --life 10 --at 2e4 --json --report a.html").json
    assert found["loglik"] == approx(-148.5373, abs=5e-5)
    assert (found["given"], found["formulas"]) == (
        {"celsius": 130},
        {"scale": "arrhenius(celsius)"},
    )
    assert found["lives"]["b10"]["estimate"] == approx(21937.66, rel=1e-5)
    assert found["reliability"][0]["estimate"] == approx(survreg(130).sf(2e4), rel=1e-5)
    # Wald's is 5e-23, and that of survreg's likelihood ratio 2e-10.
    assert 2e-10 < found["pvalues"]["scale:arrhenius(celsius)"] < 1e-8
    wald = run(f"{ARRHENIUS} --interval wald --json").json["pvalues"]
    assert wald == {"scale:arrhenius(celsius)": approx(5.44587e-23, rel=1e-3, abs=0)}
    page = Page(tmp_path / "a.html")
    assert "The data have celsius from 150 to 220" in page.text
    assert f"{47135.134 / 527.38565:.2f}" in page.text  # the acceleration at 220
    assert "-146.254" in page.text  # the Weibull's log-likelihood, under the same formula
    titles = {"Life against celsius", "Residuals", "celsius = 150 (no failures)"}
    assert titles <= page.plotted_text


def test_wald_limits_of_ratios_and_lives(run):
    found = run(f"{ARRHENIUS} --given celsius=130 --interval wald --json").json
    ratio, b10 = found["ratios"]["scale:arrhenius(celsius)"], found["lives"]["b10"]
    assert ratio["kind"] == "time"
    assert [ratio["low"], ratio["high"]] == approx([1.98471631, 2.78720781], rel=1e-5)
    assert [b10["low"], b10["high"]] == approx([11780.6359, 40851.8582], rel=1e-4)


def test_the_summary_of_a_factor(run):
    command = "fit insulating_fluid --formula 'factor(kilovolts)' --interval wald"
    rows = [x.split() for x in run(command).out.split("\n")]
    coefficient, ratio = (row for row in rows if row[:1] == ["scale:factor(kilovolts)[30]"])
    assert coefficient[1:] == ["-2.840", "0.738", "-4.286", "-1.393", "0.000119"]
    assert ratio[1:] == ["life", "0.0584", "0.0138", "0.248"]


W = jl.Weibull


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (jl.family("ewp", scale="a + b"), {"scale:a": "life", "scale:b": "life"}),
        (W(shape="b", scale="a + a:b"), {"scale:a": "life"}),
        (jl.Shifted(W(scale="a")), {}),
        (jl.Truncated(W(scale="a"), upper=9), {}),
        (jl.ProportionalHazards(W(scale="b"), "a + b"), {"hazard_ratio:a": "failure rate"}),
        (jl.Exponentiated(jl.ProportionalHazards(W(), "a")), {}),
        (jl.ProportionalOdds(W(), "a"), {"odds_ratio:a": "odds of having failed"}),
        (
            jl.Cure(W(scale="a"), "a"),
            {"cure:a": "odds of never failing", "scale:a": "life, among units that fail"},
        ),
        (jl.Competing(x=W(scale="a"), y=W(shape="a")), {"x.scale:a": "life of x"}),
        (jl.Exponentiated(jl.Mixture(x=W(scale="a"), y=W())), {}),
    ],
)
def test_a_ratio_is_given_only_where_it_holds_at_every_age(family, expected):
    family = bound(family, [Covariates.of({"a": [0, 1, 2], "b": [1, 0, 3]})])
    params = dict.fromkeys(family.params, 0.5)
    fit = SimpleNamespace(family=family, params=params, free=tuple(params), edges={})
    found = effects.ratios(fit, dict.fromkeys(params, (0, 1)))
    assert {name: ratio.of for name, ratio in found.items()} == expected


def test_probability_paper_by_stress(motors, ax):
    jl.plots.probability(motors, ax, given={"celsius": 130}, level=None)
    for label, celsius in {"celsius = 190": 190, "given celsius = 130": 130}.items():
        times, heights = line(ax, label)
        middle = np.abs(heights) < 5
        assert heights[middle] == approx(
            stats.norm.ppf(survreg(celsius).cdf(times[middle])), abs=1e-4
        )
    assert ax.get_xlim()[1] > 21938


def test_many_conditions_are_drawn_in_quarters(ax):
    load = np.linspace(0, 1, 40)
    data = jl.Sample(np.exp(-3 * load) * np.tile([0.4, 1.5], 20), covariates={"load": load})
    fit = jl.fit(jl.Weibull(scale="load"), data)
    times, heights = line(jl.plots.probability(fit, ax), "highest risk")
    scales = np.exp(fit.params["scale:intercept"] + fit.params["scale:load"] * load[30:, None])
    expected = stats.weibull_min(fit.params["shape"], scale=scales).cdf(times).mean(0)
    assert -np.expm1(-np.exp(heights)) == approx(expected)


def test_life_against_stress(fluid, ax):
    jl.plots.life_stress(fluid, ax=ax, given={"kilovolts": 20})
    volts, lives = line(ax, "B10 life")
    assert [*volts[[0, -1]], *lives[[0, -1]]] == approx([20, 38, 8711.0936, 0.09095805], rel=1e-4)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    band = partial(fluid.band, "ppf", 0.1, given={"kilovolts": 20})
    assert [y[x < 20.01].min(), y[x < 20.01].max()] == approx(band()[2:], rel=1e-3)
    assert band(method="wald")[2:] == approx((1103.3284, 68776.577), rel=1e-3)
    assert sorted(line(ax, "failed")[1]) == sorted(FLUID.time)


def test_units_are_moved_to_the_held_covariates(ax):
    table = {"load": [1, 2, 3, 1, 2, 3, 2], "make": list("aaabbbb")}
    times = np.array([9.0, 7, 2, 95, 40, 31, 66])
    fit = jl.fit(jl.Weibull(scale="load + make"), jl.Sample(times, covariates=table))
    jl.plots.life_stress(fit, "load", ax, given={"make": "a"}, level=None)
    ratio = math.exp(fit.params["scale:make[b]"])
    assert line(ax, "failed")[1] == approx(np.r_[times[:3], times[3:] / ratio])
    by_make = jl.plots.life_stress(fit, "make", Figure().add_subplot(), level=None)
    assert [each.get_text() for each in by_make.get_xticklabels()] == ["a", "b"]
    assert np.divide(*line(by_make, "median")[1][::-1]) == approx(ratio)


def test_residuals(motors, ax):
    expected = -survreg(MOTORS.covariates["celsius"]).logsf(MOTORS.time)
    jl.plots.residuals(motors, ax, against="celsius")
    assert line(ax, "data")[1] == approx([0, 7, 5, 5] / expected.reshape(4, 10).sum(1), rel=1e-4)
    drawn = jl.plots.residuals(motors, Figure().add_subplot()).lines[0].get_xdata()
    assert drawn == approx(np.unique(expected[MOTORS.event]), rel=1e-4)


def test_residuals_in_intervals_and_after_an_entry(ax):
    table = {"site": ["a", "b", "b"]}
    data = jl.Sample.intervals([1, 0, 3], [2, 4, math.inf], entry=[0.5, 0, 0], covariates=table)
    jl.plots.residuals(jl.fit(jl.Exponential(1.0), data), ax, against="site")
    first, second = (stats.expon.expect(lb=a, ub=b, conditional=True) for a, b in [(1, 2), (0, 4)])
    assert line(ax, "data")[1] == approx([1 / (first - 0.5), 1 / (second + 3)])


def test_a_curve_at_tested_conditions_has_only_their_units(motors, ax):
    jl.plots.survival(motors, ax, given={"celsius": 220}, level=None)
    times, fitted = line(ax, "celsius = 220")
    assert fitted == approx(survreg(220).sf(times), rel=1e-4)
    assert line(ax, "Kaplan-Meier")[1][-1] == approx(0.5)


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        *((name, {}, "given={'celsius'") for name in ("survival", "cdf", "hazard", "density")),
        *((name, {}, "this fit has a formula") for name in ("qq", "pp", "ttt")),
        ("hazard", {"given": {"celsius": [1, 2]}}, "one value"),
        ("life_stress", {"given": {"volts": 1}}, "does not use volts"),
    ],
)
def test_plots_that_refuse(motors, ax, plot, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(jl.plots, plot)(motors, ax=ax, **options)


@pytest.mark.parametrize("asked", [{"lives": [2]}, {"at": [100]}])
def test_a_report_needs_conditions_for_what_is_asked(motors, tmp_path, asked):
    with pytest.raises(ValueError, match="choose one with given="):
        motors.report(tmp_path / "a.html", **asked)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{VOLTAGE} --life 1", "add --given kilovolts=VALUE"),
        (f"{VOLTAGE} --given kilovolts=high", "must be a number"),
        (f"{VOLTAGE} --given volts=20", "needs a value of kilovolts"),
        (f"{VOLTAGE} --given kilovolts=-1", "log(kilovolts) has no value"),
        (f"{VOLTAGE} --hold scale=2", "has a formula already"),
        (f"{VOLTAGE} --gof 99", "--gof cannot test"),
        ("fit motorettes --formula celcius", "did you mean 'celsius'"),
        ("fit motorettes --formula 'rate ~ celsius'", "no parameter 'rate'"),
        ("fit motorettes --family rayleigh --formula 'shape ~ celsius'", "fixes shape at 2"),
        ("fit motorettes --given celsius=130", "needs --formula"),
        ("fit aarset --formula age", "bundled list of times"),
        ("fit gap.csv --formula load", "missing in line 3, column 2"),
        ("fit gap.csv --formula 'log(dose)'", "line 5: log(dose) has no value"),
        ("simulate weibull --formula load --n 20", "give --covariates"),
        ("simulate weibull --param shape=1 --param scale=1", "--n is required"),
    ],
)
def test_commands_that_refuse(run, tmp_path, command, message):
    (tmp_path / "gap.csv").write_text("hours,load,dose\n5,1,2\n7,,1\n\n9,3,0\n")
    result = run(command)
    assert (result.status, message in result.err) == (2, True), result.err


def test_compare_under_one_formula(run):
    found = run(
        "compare motorettes --formula 'arrhenius(celsius)' --family lognormal --family weibull "
        "--given celsius=130 --json"
    ).json["fits"]
    assert [each["loglik"] for each in found] == approx([-146.254296, -148.537306])
    assert found[0]["lives"]["median"]["estimate"] == approx(42086.054, rel=1e-5)


def test_the_catalogue_is_compared_where_the_formula_applies(run, monkeypatch):
    monkeypatch.setattr(catalogue, "families", lambda: ["pareto", "lognormal"])
    (found,) = run("compare motorettes --formula 'arrhenius(celsius)' --json").json["fits"]
    assert found["loglik"] == approx(-148.537306)


def test_simulate_takes_its_units_from_a_table(run, tmp_path):
    (tmp_path / "plan.csv").write_text("load;note\n" + "0,5;x\n1,5;y\n" * 25)
    truth = "--param scale:intercept=1 --param scale:load=-2"
    command = f"simulate exponential --formula load {truth} --covariates plan.csv"
    _, slope = run(f"{command} --replicates 400 --json").json["rows"]
    assert (slope["n"], slope["parameter"], slope["true"]) == (50, "scale:load", -2)
    # The estimate is a difference of the logs of two means of 25, each with variance ψ'(25).
    assert slope["rmse"] == approx(math.sqrt(2 * 0.040811), abs=3 * slope["rmse_se"])
