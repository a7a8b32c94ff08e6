"""Printed summaries and the HTML report of a plain fit."""

import base64
import re

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from tests.cli.commands import run as run
from tests.report.shown import Page

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")

BEARINGS = jl.datasets.load("ball_bearings")
GLASS = jl.datasets.load("glass_fibres").time
HEAVY = stats.fisk(0.6).ppf((np.arange(60) + 0.5) / 60)


@pytest.fixture(scope="module")
def fit():
    return jl.fit("weibull", GLASS)


def peer(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def test_a_fit_prints_its_verdict_estimates_and_held_values():
    held = jl.fit(jl.Weibull(shape=2), GLASS)
    scale = np.sqrt(np.mean(GLASS**2))
    assert "Status: converged" in str(held)
    assert re.search(
        rf"shape +2\.000 +held\nscale +{scale:.3f} +{scale / 2 / 63**0.5:.4f}", str(held)
    )
    assert repr(held) == f"<Fit of weibull, converged: shape=2.000, scale={scale:.3f}>"
    assert f">{scale:.3f}</td>" in held._repr_html_()


def test_a_batch_prints_its_statuses_and_so_does_an_invalid_member():
    fits = jl.fit_many("weibull", [GLASS, [-1.0], GLASS[:40]])
    assert "3 samples: 2 converged, 1 invalid" in str(fits)
    assert repr(fits) == "<Fits of weibull: 2 converged, 1 invalid>"
    assert "<table>" in fits._repr_html_()
    assert "negative" in str(fits[1])


def test_a_report_is_whole_and_self_contained(fit, tmp_path):
    boot, title = fit.bootstrap(50), "</title><script>x</script>"
    fit.report(tmp_path / "r.html", title=title, bootstrap=boot, interval="profile")
    page, law = Page(tmp_path / "r.html"), peer(fit)
    lives = [f"{life:.3f}" for life in (law.ppf(0.1), law.median(), law.mean())]
    for part in [title, "63 failures", "as with wear.", "none does better", "lognormal", *lives]:
        assert part in page.text
    assert not page.tags & {"script", "link"}
    assert {
        "Weibull paper",
        "Profile of shape",
        "Bootstrap of scale",
        "Ranking",
    } <= page.plotted_text


def test_a_report_gives_no_mean_where_there_is_none(tmp_path):
    comparison = jl.compare(HEAVY, ["loglogistic", "weibull"])
    comparison.best.report(tmp_path / "r.html", comparison=comparison)
    assert "no mean life" in Page(tmp_path / "r.html").text


def test_a_trend_that_may_be_chance_is_not_stated_as_fact(tmp_path):
    comparison = jl.compare([12.0, 30.0, 41.0, 55.0, 90.0], "weibull")
    comparison.best.report(tmp_path / "r.html", comparison=comparison)
    said = Page(tmp_path / "r.html").text
    assert "do not rule out a constant rate" in said
    assert "only rough" in said


def test_a_report_refuses_results_from_other_data(fit, tmp_path):
    other = jl.fit("weibull", GLASS[:40])
    with pytest.raises(ValueError, match="another fit"):
        fit.report(tmp_path / "r.html", bootstrap=other.bootstrap(10))
    with pytest.raises(ValueError, match="gof belongs to another fit"):
        fit.report(tmp_path / "r.html", gof=other.gof(0))
    with pytest.raises(ValueError, match="other data"):
        fit.report(tmp_path / "r.html", comparison=jl.compare(other.sample, "weibull"))


def test_group_labels_stay_text_in_a_report(run, tmp_path):
    labels = ["<script>x</script>", "$a^$ 東京"]
    rows = [f"{time},1,{labels[0]}" for time in GLASS] + [f"9,0,{labels[1]}"]
    (tmp_path / "d.csv").write_text("\n".join(["time,event,lot", *rows]), "utf-8")
    assert run("fit d.csv --by lot --report r.html").status == 0
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert set(labels) <= page.plotted_text
    for part in [*labels, "No unit has failed", "63 failures, 1 right-censored"]:
        assert part in page.text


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
def test_a_columns_name_gives_its_unit(run, tmp_path, name, unit):
    rows = [f"{time},{row % 2}" for row, time in enumerate(GLASS)]
    (tmp_path / "d.csv").write_text("\n".join([f"{name},lot", *rows]))
    shown = run(f"fit d.csv --time '{name}' --by lot").out
    assert re.search(r"B10(?: \((.*?)\))?", shown).group(1) == (unit or None)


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
