import base64
import io
import math
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import jaxlife as jl
from jaxlife import cli
from jaxlife.report import wording
from jaxlife.report.findings import Findings

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")

GLASS = jl.datasets.load("glass_fibres").time
CENSORED = jl.Sample(np.minimum(GLASS, 1.6), event=GLASS <= 1.6)
INSPECTED = jl.Sample.intervals([0, 1, 2, 4], [1, 2, 4, math.inf], count=[2, 5, 19, 14])
HEAVY = stats.fisk(0.6).ppf((np.arange(60) + 0.5) / 60)


@pytest.fixture(scope="module")
def fit():
    return jl.fit("weibull", GLASS)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def peer(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_data()


def areas(ax):
    return np.array([bar.get_width() * bar.get_height() for bar in ax.patches])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "

    @property
    def plotted_text(self):
        prefix = "data:image/svg+xml;base64,"
        assert all(source.startswith(prefix) for source in self.sources)
        images = (base64.b64decode(source[len(prefix) :]) for source in self.sources)
        return {text for image in images for text in ElementTree.fromstring(image).itertext()}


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


@pytest.mark.parametrize("name", ["density", "cdf", "survival", "hazard"])
def test_curves_are_the_fitted_functions(fit, ax, name):
    assert getattr(jl.plots, name)(fit, ax=ax) is ax
    x, y = line(ax, "weibull")
    law = peer(fit)
    expected = {"density": law.pdf(x), "cdf": law.cdf(x), "survival": law.sf(x)}
    assert y == pytest.approx(expected.get(name, law.pdf(x) / law.sf(x)))
    assert len(ax.collections) == (name != "density")  # the band


@pytest.mark.parametrize(
    ("data", "failed"), [(GLASS, 1), (CENSORED, np.mean(GLASS <= 1.6)), (INSPECTED, 26 / 40)]
)
def test_the_histogram_holds_the_share_that_failed(data, failed, ax):
    jl.plots.density(jl.fit("weibull", data), ax)
    assert areas(ax).sum() == pytest.approx(failed)


def test_the_steps_are_the_empirical_survival(fit, ax):
    x, y = line(jl.plots.survival(fit, ax), "Kaplan-Meier")
    assert np.interp([1.005, 1.605], x, y) == pytest.approx(
        [np.mean(GLASS > 1.005), np.mean(GLASS > 1.605)]
    )


def test_truncated_data_join_the_fitted_curve_at_their_entry(ax):
    late = jl.fit("weibull", jl.Sample(GLASS[GLASS > 1.4], entry=1.4))
    x, y = line(jl.plots.survival(late, ax), "Kaplan-Meier, within its window")
    assert (x[0], y[0]) == pytest.approx((1.4, peer(late).sf(1.4)))


def test_probability_plots_use_midpoint_positions():
    shares = (np.arange(60) + 0.5) / 60
    fit = jl.fit("weibull", HEAVY)
    expected = {
        jl.plots.qq: (peer(fit).ppf(shares), HEAVY),
        jl.plots.pp: (peer(fit).cdf(HEAVY), shares),
        jl.plots.weibull_paper: (HEAVY, np.log(-np.log(1 - shares))),
    }
    for plot, points in expected.items():
        ax = plot(fit, Figure().add_subplot())
        np.testing.assert_allclose(ax.lines[0].get_data(), points)
        assert ax.get_xscale() == ("linear" if plot is jl.plots.pp else "log")
    x, y = line(ax, "weibull")
    assert np.polyfit(np.log(x[:100]), y[:100], 1)[0] == pytest.approx(fit.params["shape"])


def test_an_exponential_has_the_diagonal_as_its_total_time_on_test(ax):
    u, phi = line(jl.plots.ttt(jl.fit("exponential", CENSORED), ax), "exponential")
    assert phi == pytest.approx(u, abs=1e-4)


def test_the_profile_of_an_exponential(ax):
    scale, drop = jl.plots.profile(jl.fit("exponential", GLASS), ax=ax).lines[0].get_data()
    ratio = GLASS.mean() / scale
    assert drop == pytest.approx(63 * (1 - ratio + np.log(ratio)), abs=1e-8)
    assert line(ax, "95% limit")[1][0] == pytest.approx(-stats.chi2(1).ppf(0.95) / 2)


def test_a_bootstrap_histogram_accounts_for_every_resample(ax):
    boot = jl.fit("weibull", [1.0, 2.0, 4.0]).bootstrap(200)
    jl.plots.bootstrap(boot, "shape", ax)
    legend = ax.get_legend().get_texts()[-1].get_text()
    unseen = [int(n) for n in re.findall(r"(\d+) (?:at|off)", legend)]
    assert f"{boot.counts['unbounded']} at inf" in legend
    assert sum(bar.get_height() for bar in ax.patches) + sum(unseen) == 200


def test_comparisons_and_studies(ax):
    result = jl.compare(GLASS, ["exponential", "weibull"])
    assert line(jl.plots.comparison(result, ax), "exponential")[1][0] > 0.99
    bars = jl.plots.ranking(result, Figure().add_subplot())
    assert [label.get_text() for label in bars.get_yticklabels()] == ["weibull", "exponential"]
    study = jl.simulate(jl.Exponential(scale=2), [20, 10], 50)
    for plot, key in [(jl.plots.bias, "bias"), (jl.plots.rmse, "rmse")]:
        n, values = plot(study, ax=Figure().add_subplot()).lines[0].get_data()
        assert list(zip(n, values, strict=True)) == sorted((r["n"], r[key]) for r in study.rows)


def test_the_panel_says_why_a_plot_cannot_apply():
    figure = jl.fit("weibull", jl.Sample([100, 500], event=[1, 0], count=[1, 5000])).plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    pyplot.close(figure)
    assert len(figure.axes) == 6
    assert "cannot apply" in figure.axes[5].texts[0].get_text()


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


def test_a_trend_that_may_be_chance_is_not_stated_as_fact():
    findings = Findings(jl.fit("weibull", [12.0, 30.0, 41.0, 55.0, 90.0]), with_lives=True)
    said = " ".join(wording.statements(findings, None))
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


def test_group_labels_stay_text_in_a_report(tmp_path):
    labels = ["<script>x</script>", "$a^$ 東京"]
    rows = [f"{time},1,{labels[0]}" for time in GLASS] + [f"9,0,{labels[1]}"]
    (data := tmp_path / "d.csv").write_text("\n".join(["time,event,lot", *rows]), "utf-8")
    path = tmp_path / "r.html"
    assert cli.main(["fit", str(data), "--by", "lot", "--report", str(path), "--no-cache"]) == 0
    page = Page(path)
    assert "script" not in page.tags
    assert set(labels) <= page.plotted_text
    for part in [*labels, "No unit has failed", "63 failures, 1 right-censored"]:
        assert part in page.text
