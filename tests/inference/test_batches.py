"""Every method of a fit, for a batch: against SciPy and closed forms, and against single fits."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.runtime import devices
from jaxlife.runtime.programs import Program

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
RANDOM = np.random.default_rng(4)
FAILURES = {"many": 30, "none": 0, "one": 1, "three": 3, "two": 2}
SHARED = ["exponential", "weibull", "lognormal"]


def part(name, failures):
    life = np.sort(100 * RANDOM.weibull(1.6, 45))
    end = life[failures] * RANDOM.uniform(0.6, 0.999, 45)
    end[-1], failed = 0.999 * life[failures], np.arange(45) < failures
    columns = {"age": np.where(failed, life, end), "failed": failed, "load": RANDOM.normal(size=45)}
    return pd.DataFrame({"part": name, "site": np.arange(45) % 2, **columns})


TABLE = pd.concat([part(*each) for each in FAILURES.items()]).sample(frac=1, random_state=0)
FLEET = jl.Sample(TABLE["age"], event=TABLE["failed"], covariates=TABLE)
PARTS = [jl.Sample(x["age"], event=x["failed"], covariates=x) for _, x in TABLE.groupby("part")]


@pytest.fixture(scope="module")
def fits():
    return jl.fit_many("weibull", FLEET, by="part")


def loglik(sample, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return np.where(sample.event, law.logpdf(sample.lower), law.logsf(sample.lower)).sum()


def test_a_long_table_is_split_by_its_labels(fits):
    assert list(fits.groups["part"]) == list(FAILURES) == list(fits.to_frame()["part"])
    assert [fit.sample for fit in fits] == PARTS
    many = PARTS[0]
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(many.lower, ~many.event), floc=0
    )
    assert fits.group(part="many").params == pytest.approx(
        {"shape": shape, "scale": scale}, rel=1e-4
    )
    assert list(fits[fits.status != "converged"].groups["part"]) == ["none"]
    assert_array_equal(fits[[3, 0]].band("ppf", 0.1).low, fits.band("ppf", 0.1).low[[3, 0]])
    assert_array_equal(fits.dist.median()[[0, 3]], [fits[i].dist.median() for i in (0, 3)])


def test_several_columns_and_a_categoricals_order():
    table = TABLE.assign(part=pd.Categorical(TABLE["part"], list(FAILURES)[::-1]))
    fits = jl.fit_many(
        "weibull", table["age"], table["failed"], covariates=table, by=["part", "site"]
    )
    assert fits.to_frame()[["part", "site"]].head(3).to_numpy().tolist() == [
        ["two", 0],
        ["two", 1],
        ["three", 0],
    ]
    assert len(fits.group(site=1)) == 5 and fits.group(part="many", site=0).n == 23


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: jl.fit_many("weibull", FLEET, by="prat"), "did you mean 'part'"),
        (lambda _: jl.fit_many("weibull", TABLE["age"], by="part"), "among the covariates"),
        (
            lambda _: jl.fit_many("weibull", [1, 2], covariates={"a": ["x", None]}, by="a"),
            "missing",
        ),
        (lambda _: jl.fit_many(jl.Weibull(shape=np.ones(2)), FLEET, by="part"), "each of the 5"),
        (lambda fits: fits.group(part="P9"), "no group has part='P9'"),
        (lambda _: jl.compare_many([[1, 2]], SHARED, weight=[[1, 2]]), "rank by a distance"),
        (lambda fits: fits.group(lot=1), "name a group by its part"),
        (lambda fits: fits.bootstrap(9, "jackknife"), "kind"),
        (lambda fits: fits.gof(9, search="wide"), "search"),
        (lambda _: jl.fit_many("weibull", PARTS, method="spacings").forecast(5), "method='mle'"),
    ],
)
def test_a_mistake_that_no_sample_escapes_is_an_error(call, cause, fits):
    with pytest.raises(jl.InputError, match=cause):
        call(fits)


@pytest.mark.parametrize("index", [0, 2, 3, 4])
def test_profile_limits_of_b10_are_where_scipys_profile_has_fallen(index, fits):
    band, sample = fits.band("ppf", 0.1, method="profile"), PARTS[index]
    for limit in (band.low[index], band.high[index]):

        def fall(log_shape, limit=limit):
            shape = np.exp(log_shape)
            return fits.loglik[index] - loglik(sample, shape, limit / (-np.log(0.9)) ** (1 / shape))

        with np.errstate(all="ignore"):
            least = optimize.minimize_scalar(fall, bounds=(-4, 3), options={"xatol": 1e-9}).fun
        assert least == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-5)


QUESTIONS = {
    "wald": lambda x: list(x.confint().values()),
    "profile": lambda x: list(x.confint(0.9, "profile", side="upper").values()),
    "band": lambda x: x.band("sf", [20.0, 60.0], method="profile", side="lower"),
    "wald band": lambda x: x.band("hazard", [20.0, 60.0]),
    "derived": lambda x: x.derived(lambda d: d.ppf(0.5) / d.ppf(0.1), method="profile"),
    "forecast": lambda x: x.forecast([10.0, 40.0]),
    "curve": lambda x: x.profile("shape", [0.8, 2.0])[1:],
}


def assert_is_its_single_fits(question, fits, singles):
    found = np.array(question(fits))
    axis = 2 if question in (QUESTIONS["wald"], QUESTIONS["profile"]) else 1
    assert_allclose(np.moveaxis(found, axis, 0), [question(x) for x in singles], 2e-5, 1e-9)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_batch_answers_as_its_single_fits_do(name, fits):
    assert_is_its_single_fits(QUESTIONS[name], fits, [jl.fit("weibull", x) for x in PARTS])


def test_newtons_limits_in_a_family_with_rivals_are_those_of_the_careful_search():
    lives = RANDOM.gamma(2.0, 5.0, (3, 40))
    singles = [jl.fit("gamma", each) for each in lives]
    for name in ("profile", "band"):
        assert_is_its_single_fits(QUESTIONS[name], jl.fit_many("gamma", lives), singles)


def test_each_sample_may_hold_its_own_value():
    shapes = np.array([1.0, 2.0, 0.7, 1.5, 3.0])
    fits = jl.fit_many(jl.Weibull(shape=shapes), FLEET, by="part")
    totals = np.array([(x.lower**shape).sum() for x, shape in zip(PARTS, shapes, strict=True)])
    failures, failed = np.array(list(FAILURES.values())), [0, 2, 3, 4]
    assert_allclose(
        fits.params["scale"][failed], (totals[failed] / failures[failed]) ** (1 / shapes[failed])
    )
    assert_array_equal(fits.family.shape, shapes)
    assert "shape held for each sample" in str(fits)
    low, _ = fits.confint(method="profile", side="lower")["scale"]
    assert low[1] == pytest.approx((totals[1] / -np.log(0.05)) ** (1 / 2))  # Weibayes
    singles = [jl.fit(jl.Weibull(shape=k), x) for k, x in zip(shapes, PARTS, strict=True)]
    assert [x.family for x in fits[1:]] == [x.family for x in singles[1:]]
    for name in ("profile", "band", "forecast"):
        assert_is_its_single_fits(QUESTIONS[name], fits, singles)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        (lambda x: jl.Shifted(jl.Exponential(), loc=x), "mle"),
        (lambda x: jl.Weibull(shape=x), "spacings"),
        (lambda x: jl.Weibull(shape=x), "moments"),
        (lambda x: jl.Weibull(scale="load").replace(**{"scale:load": x}), "mle"),
    ],
)
def test_held_values_go_with_locations_estimators_and_coefficients(family, method):
    lives, held = 3 + RANDOM.weibull(2, (3, 30)), np.array([0.5, 1.0, 2.0])
    table = {"load": np.linspace(-0.1, 0.1, 30)}
    fits = jl.fit_many(family(held), lives, method=method, covariates=table)
    for fit, value, times in zip(fits, held, lives, strict=True):
        assert fit.params == pytest.approx(
            jl.fit(family(value), times, method, covariates=table).params
        )


def test_a_bad_group_gets_its_own_status_and_one_warning():
    samples = [
        PARTS[0],
        [1.0, -2.0],
        PARTS[1],
        jl.Sample([3.0, 5, 9], event=[1, 1, 0], count=[1, 0.5, 20]),
    ]
    fits = jl.fit_many("weibull", samples)
    assert fits.status[1] == "invalid" and "negative" in fits.messages[1]
    for call, missing in [
        (lambda: fits.band("ppf", 0.1, method="profile").low, [1]),
        (lambda: fits.confint(method="wald")["shape"][0], [1, 2]),
        (lambda: fits.confint()["shape"][0], [1]),
        (lambda: fits.forecast(5).high, [1, 3]),
        (lambda: fits.gof(9).ks.pvalue, [1, 2, 3]),
        (lambda: fits.influence()["shape"][:, 0], [1, 2]),
        (lambda: fits.bootstrap(9).stderr["shape"], [1, 2, 3]),
    ]:
        with pytest.warns(jl.FitWarning, match=f"{len(missing)} of 4 samples are NaN") as seen:
            assert list(np.flatnonzero(np.isnan(call()))) == missing
        assert len(seen) == 1
    assert [each is None for each in fits.residuals()] == [False, True, True, False]


def test_resamples_are_those_of_each_fit_alone(fits):
    boots = fits.bootstrap(49, seed=3)
    tests = fits.gof(49, seed=3)
    alone = fits[0].bootstrap(49, seed=3)
    assert_array_equal(boots.params["shape"][0], alone.params["shape"])
    assert [end[0] for end in boots.confint()["scale"]] == list(alone.confint()["scale"])
    assert_array_equal(np.array(boots.band("sf", [50.0]))[:, 0], alone.band("sf", [50.0]))
    assert tests.ks.pvalue[3] == fits[3].gof(49, seed=3).ks.pvalue == tests[3].ks.pvalue
    assert len(boots.to_frame()) == 5 * 49 and list(tests.to_frame()["part"]) == list(FAILURES)


def test_tables_name_their_groups_and_points(fits):
    band = fits.band("ppf", [0.01, 0.1])
    frame = band.to_frame()
    assert list(frame) == ["part", "share", "estimate", "stderr", "low", "high"]
    assert frame.query("part == 'three' and share == 0.1")["low"].item() == band.low[3, 1]
    assert list(fits.confint().to_frame().iloc[3][["part", "parameter"]]) == ["none", "scale"]
    assert list(fits.forecast(9).to_frame()) == ["part", "horizon", "estimate", "low", "high"]
    assert pickle.loads(pickle.dumps(band)).to_frame().equals(frame)


def test_regressions_have_every_point_at_every_row_on_a_grid():
    family, given = jl.Weibull(scale="load"), {"load": [-1.0, 1.0]}
    fits, one = jl.fit_many(family, FLEET, by="part"), jl.fit(family, PARTS[0])
    grid = fits.band("ppf", [0.1, 0.5], given=given, grid=True, method="profile")
    for row, load in enumerate(given["load"]):
        alone = one.band("ppf", [0.1, 0.5], given={"load": load}, method="profile")
        assert_allclose(np.array(grid)[:, 0, row], alone, rtol=1e-6)
    assert_allclose(fits.at(given).median()[0], grid.estimate[0, :, 1])
    assert list(grid.to_frame()["load"][:4]) == [-1, -1, 1, 1]
    with pytest.raises(jl.InputError, match="grid=True"):
        one.band("ppf", [0.1, 0.2, 0.5], given=given)


@pytest.mark.parametrize("design", [(), ("weight",), ("cluster",), ("weight", "cluster")])
def test_the_exponentials_sandwich_in_a_batch_is_its_closed_form(design):
    lives, event = RANDOM.weibull(1.4, (4, 40)), RANDOM.random((4, 40)) < 0.7
    every = {
        "weight": RANDOM.uniform(1, 3, (4, 40)),
        "cluster": 7 * RANDOM.integers(-4, 5, (4, 40)),
    }
    given = {name: every[name] for name in design}
    fits = jl.fit_many("exponential", lives, event, information="sandwich", **given)
    weight, cluster = given.get("weight", 1.0), given.get("cluster", np.tile(np.arange(40), (4, 1)))
    failures = (weight * event).sum(1, keepdims=True)
    each = weight * (lives - event * (weight * lives).sum(1, keepdims=True) / failures) / failures
    totals = [pd.Series(x).groupby(labels).sum() for x, labels in zip(each, cluster, strict=True)]
    assert_allclose(fits.stderr["scale"], [np.linalg.norm(x) for x in totals], rtol=1e-10)
    assert_allclose(fits.influence()["scale"], each, rtol=1e-8)
    own = {name: column[2] for name, column in given.items()}
    one = jl.fit("exponential", lives[2], event=event[2], information="sandwich", **own)
    assert fits[2].sample == one.sample and fits.n[2] == 40
    assert_allclose(
        fits.band("sf", 1.0, method="profile").low[2], one.band("sf", 1.0, method="profile").low
    )


def test_a_function_compiles_once_but_sees_a_variable_that_has_changed(fits):
    shares = [0.1]
    first, before = fits[0].derived(lambda d: d.ppf(shares[0]), method="profile"), Program.traces
    assert fits[0].derived(lambda d: d.ppf(shares[0]), method="profile") == first
    fits.derived(lambda d: d.ppf(shares[0]))
    once = Program.traces
    fits.derived(lambda d: d.ppf(shares[0]))
    assert before <= once == Program.traces
    shares[0] = 0.5
    assert fits[0].derived(lambda d: d.ppf(shares[0])).estimate == pytest.approx(
        fits[0].dist.median()
    )


def test_each_element_of_a_function_has_its_own_limits(fits):
    times = np.linspace(20, 150, 12).reshape(3, 4)
    band = fits[0].band("sf", times, method="profile")
    assert_allclose(fits[0].derived(lambda d: d.sf(times), method="profile"), band, rtol=1e-6)
    # A running sum cannot be cut down to one element.
    running = fits[0].derived(
        lambda d: 1 + jnp.cumsum(jnp.diff(d.sf(np.r_[0, times[0]]))), method="profile"
    )
    assert_allclose(running, np.array(band)[:, 0], rtol=1e-6)


def test_each_group_gets_the_family_that_it_would_alone():
    with pytest.warns(jl.FitWarning, match="1 unranked"):
        choice = jl.compare_many(FLEET, SHARED, by="part", rank_by="bic")
    alone = {i: jl.compare(x, SHARED, "bic") for i, x in enumerate(PARTS) if x.event.any()}
    assert list(choice.best) == [alone[i].best.name if i in alone else "" for i in range(5)]
    weights = {row["family"]: row["weight"] for row in alone[3].rows}
    assert {name: x[3] for name, x in choice.weights.items()} == pytest.approx(weights)
    assert list(choice.to_frame())[:3] == ["part", "best", "exponential_bic"]
    assert np.isnan(choice.winners().forecast(20).high[1])
    best = choice.winners(otherwise="exponential")
    singles = [alone[i].best if i in alone else jl.fit("exponential", PARTS[i]) for i in range(5)]
    assert_is_its_single_fits(QUESTIONS["forecast"], best, singles)
    assert best.gof(0).ks.statistic[0] == pytest.approx(singles[0].gof(0).ks.statistic)


def test_arrays_can_be_ranked_by_a_distance():
    lives = RANDOM.weibull(1.5, (3, 30))
    choice = jl.compare_many(lives, SHARED[:2], rank_by="ks")
    expected = [stats.kstest(x, "expon", (0, x.mean())).statistic for x in lives]
    assert_allclose(choice.scores["exponential"], expected)


def test_a_batch_is_saved_whole(tmp_path):
    table = TABLE.assign(
        part=TABLE["part"].replace("one", "NaN"),
        age=TABLE["age"].mask(TABLE["part"].eq("two") & TABLE["failed"], 0),
    )
    family = jl.Weibull(shape=np.linspace(1.5, 2.5, 5))
    fits = jl.fit_many(family, table["age"], table["failed"], covariates=table, by="part")
    fits.save(tmp_path / "fits.json")
    again = jl.load(tmp_path / "fits.json")
    assert again.to_frame().equals(fits.to_frame()) and again.messages == fits.messages
    assert again.counts["invalid"] == 1 and again.family == family
    assert_array_equal(again.forecast(20), fits.forecast(20))


def test_a_batch_is_plotted_and_reported(fits, tmp_path):
    from matplotlib.figure import Figure

    legend = fits[3:].plot(Figure()).axes[1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["three", "two"]
    fits[1:2].report(tmp_path / "fits.html")
    assert "Group none" in (tmp_path / "fits.html").read_text("utf-8")


def test_other_processes_give_the_same_answers(fits):
    def answers(**where):
        ratio = fits.derived(lambda d: d.ppf(0.5) / d.ppf(0.1), method="profile", **where)
        return [
            *ratio,
            fits.gof(9, **where).ks.pvalue,
            *fits.bootstrap(9, **where).confint()["shape"],
        ]

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(answers(executor=pool), answers())


def test_an_accelerators_layout_searches_a_region_without_failures_alike(fits, monkeypatch):
    expected = QUESTIONS["band"](fits)
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    assert_allclose(QUESTIONS["band"](fits), expected, rtol=1e-6)


def test_a_value_that_has_no_log_spoils_only_its_own_limits(fits):
    some = fits[[0, 3]]
    excess = some.derived(lambda d: d.shape - some.params["shape"].mean(), scale="log")
    assert sorted(np.isnan(excess.low)) == [False, True]
    assert_array_equal(np.isnan(excess.low), excess.estimate < 0)


def test_functions_that_differ_only_in_what_they_read_are_told_apart(fits):
    for name, value in fits[0].params.items():
        assert fits[0].derived(lambda d, name=name: d.params[name]).estimate == value
    for last in (1.0, 2.0):
        weights = np.r_[np.zeros(5000), last]
        for wrap in (lambda f: f, jax.jit):
            found = fits[0].derived(wrap(lambda d, weights=weights: (d.shape * weights).sum()))
            assert found.estimate == last * fits[0].params["shape"]
