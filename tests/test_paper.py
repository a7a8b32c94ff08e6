"""Probability paper, and what a report says to an engineer."""

import base64
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from jaxlife.reading.roles.names import unit_in

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
BEARINGS = jl.datasets.load("ball_bearings")


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_a_fit_is_straight_on_its_own_paper_and_its_ticks_are_true(family):
    fit = jl.fit(family, BEARINGS)
    ax = jl.plots.probability(fit, Figure().add_subplot(), level=None)
    times, heights = ax.lines[1].get_data()
    slope, intercept = np.polyfit(np.log(times), heights, 1)
    assert_allclose(heights, slope * np.log(times) + intercept, atol=1e-8)
    percents = [float(label.get_text()) for label in ax.get_yticklabels()]
    assert {10, 50, 90} <= set(percents)
    assert_allclose(100 * fit.dist.cdf(np.exp((ax.get_yticks() - intercept) / slope)), percents)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Life (h)", "h"),
        ("hours", "hours"),
        ("time_in_days", "days"),
        ("Age [km]", "km"),
        ("d", ""),
        ("time", ""),
    ],
)
def test_a_columns_name_gives_its_unit(name, unit):
    assert unit_in(name) == unit


def test_a_report_leads_with_the_paper_and_carries_its_unit(tmp_path):
    jl.fit("lognormal", BEARINGS).report(file := tmp_path / "r.html", at=[50], unit="<Mrev>")
    page = file.read_text("utf-8")
    first = base64.b64decode(re.search(r"</h1>\s*<img[^>]*base64,([^\"]+)", page)[1]).decode()
    assert "Lognormal paper" in first and "Time (&lt;Mrev&gt;)" in first
    assert "<Mrev>" not in page
    logs = np.log(BEARINGS.time)
    assert f"μ = log(scale) = {logs.mean():.3f}" in page
    assert f"{stats.norm.sf(np.log(50), logs.mean(), logs.std()):.6f}" in page
    assert all(f"B{percent} (" in page for percent in (1, 5, 10))


@pytest.mark.parametrize(
    ("data", "families", "caution"),
    [
        ("ball_bearings", ["weibull", "lognormal"], "too close to call"),
        ("aarset", ["nh", "lognormal"], "leads with a boundary fit"),
        ("glass_fibres", ["gamma", "exponential"], "seems to fit badly"),
        ("ball_bearings", ["weibull", "exponential"], None),
    ],
)
def test_a_doubtful_leader_is_not_simply_the_best(data, families, caution):
    result = jl.compare(jl.datasets.load(data), families)
    assert caution in " ".join(str(result).split()) if caution else not result.cautions
