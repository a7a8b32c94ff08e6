"""Fits that a release saved load whole, and can be used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl
from tests.release import recorded

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
FITS = {release: recorded.read(release, "fits") for release in recorded.RELEASES}
EVERY = [(release, name) for release in FITS for name in FITS[release]]
OWN_MEANING = ("mixture_that_ignored_modes", "step_at_a_failure")


def load(release, name, path=None):
    path = path or recorded.FIXTURES / release / "fits" / f"{name}.json"
    return jl.load(path, **recorded.calls_of(release).LOAD_OPTIONS.get(name, {}))


def assert_whole(fit, release, name):
    calls, released = recorded.calls_of(release), FITS[release][name]
    family, data, _ = calls.FITS[name]
    assert recorded.fit_labels(fit) == released["labels"]
    for key, found in recorded.fit_figures(fit).items():
        assert_allclose(found, released["figures"][key], rtol=1e-13, err_msg=key)
    if isinstance(family, str | type):
        family = jl.family(family) if isinstance(family, str) else family()
    # A formula's levels and coefficients come from the data, so only its text is the call's.
    assert repr(fit.family) == repr(family)
    assert (fit.family == family) == (name not in OWN_MEANING) or data.covariates is not None
    assert recorded.sample_digest(fit.sample) == pytest.approx(recorded.sample_digest(data))
    for column in ("weight", "cluster", "mode"):
        np.testing.assert_array_equal(getattr(fit.sample, column), getattr(data, column))
    assert fit.sample.covariates == data.covariates
    assert [word for word in calls.MESSAGES.get(name, ()) if word not in fit.message] == []


@pytest.mark.parametrize(("release", "name"), EVERY)
def test_a_saved_fit_loads_whole_and_can_be_saved_again(release, name, tmp_path):
    fit = load(release, name)
    assert_whole(fit, release, name)
    assert fit.status in repr(fit)
    fit.save(tmp_path / "again.json")
    assert_whole(load(release, name, tmp_path / "again.json"), release, name)


@pytest.mark.parametrize(("release", "name"), [x for x in EVERY if "confint" in FITS[x[0]][x[1]]])
def test_a_saved_fit_has_its_likelihood_and_intervals(release, name):
    fit = load(release, name)
    # That release's search took the step's earlier side, while its distribution averaged the two.
    early, late = fit.params.get("early", 1), fit.params.get("late", 1)
    averaging = (fit.sample.time == 8).sum() * np.log((early + late) / (2 * early))
    assert jl.loglik(fit.dist, fit.sample) == pytest.approx(fit.loglik + averaging, abs=1e-7)
    assert_allclose(
        list(fit.confint(method="wald").values()), FITS[release][name]["confint"], rtol=1e-9
    )


@pytest.mark.parametrize("name", ["held", "spacings", "lindley"])
def test_a_saved_fit_is_resampled_with_its_method_prior_and_held_values(name):
    family, _, options = recorded.calls_of("e95526b").FITS[name]
    for resample in load("e95526b", name).bootstrap(3).fits:
        expected = jl.fit(family, resample.sample, **options)
        assert resample.params == pytest.approx(expected.params, rel=1e-5)


def test_a_saved_catalogue_entry_keeps_its_shape_fixed():
    assert jl.fisher_information(load("e95526b", "pinned").dist).shape == (2, 2)


def test_a_saved_regression_knows_its_levels():
    fit = load("77999e9", "factors")
    terms = ("intercept", "lot[c]", "factor(shift)[1]")
    expected = np.exp(sum(fit.params[f"scale:{term}"] for term in terms)) / 4
    assert fit.at(load=4, lot="c", shift=1).scale == pytest.approx(expected)
    with pytest.raises(jl.DataError, match="are a, b, c; it was never seen at d"):
        fit.at(load=4, lot="d", shift=1)


def test_a_saved_formula_keeps_its_one_slope_for_truth_values():
    fit = load("77999e9", "one_slope_for_truth_values")
    assert fit.at(flag=False, load=3).scale == pytest.approx(np.exp(fit.params["scale:intercept"]))


def test_format_3_keeps_what_format_2_could_not_say():
    fit = jl.load(recorded.FORMATS / "fit_v3.json")
    slope = fit.params["scale:flag[False]:load"]
    expected = np.exp(fit.params["scale:intercept"] + 3 * slope)
    assert fit.at(flag=False, load=3).scale == pytest.approx(expected)
    again = jl.fit(jl.Weibull(scale="flag:load"), fit.sample)
    assert again.params == pytest.approx(fit.params, rel=1e-6)


def test_a_saved_batch_has_its_groups_and_their_data():
    fits = jl.load(recorded.FORMATS / "fits_v3.json")
    assert fits.groups["lot"].tolist() == ["a", "b"] and fits.family.shape.tolist() == [1, 2]
    assert_allclose(fits.params["scale"], [3, 5])
    assert fits.group(lot="b").sample.lower.tolist() == [3, 4]


def test_format_3_keeps_a_random_effect():
    fit = jl.load(recorded.FORMATS / "random_effect_v3.json")
    # Three lots of two log lives, whose means are 4 apart and whose variance is a half.
    between = 32 / 3 - 1 / 4
    assert_allclose(list(fit.params.values()), [0.5**0.5, 4.5, between**0.5], rtol=1e-6)
    assert np.log(fit.at(lot="c").median()) == pytest.approx(4.5 + 4 * between / (32 / 3))


def test_format_3_keeps_knots_and_breaks():
    fit = jl.load(recorded.FORMATS / "knots_and_breaks_v3.json")
    assert_allclose(fit.dist.parts["rest"].knots, [1, 40**0.5, 21])
    assert_allclose(fit.dist.parts["known"].hazard([2.0, 2.1]), [0.01, 0.02])
    assert jl.loglik(fit.dist, fit.sample) == pytest.approx(fit.loglik, abs=1e-9)
