import hashlib
import json
import math
import os

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from tests.release.recorded import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")

VERSION_1 = FORMATS / "fit_v1.json"
GLASS = jl.datasets.load("glass_fibres")
MIXED = jl.Sample.intervals(
    [1 / 3, 0, 2, 4, 5, 2.5],
    [1 / 3, 1, 3, math.inf, 5, 2.5],
    count=[1, 2.5, 3, 4, 1, 1],
    entry=[0, 0, 1, 0, 2, 0],
    cutoff=[9, math.inf, math.inf, math.inf, 8, math.inf],
)


def refuse_constant(token):
    raise AssertionError(f"{token} is not JSON")


def assert_same_contents(loaded, fit):
    assert loaded.sample == fit.sample
    assert loaded.options == fit.options
    np.testing.assert_equal(vars(loaded.estimates), vars(fit.estimates))


def assert_same(loaded, fit):
    assert_same_contents(loaded, fit)
    assert str(loaded) == str(fit)


def write_with_checksum(content, path):
    """As the manual defines it."""
    del content["sha256"]
    floats = json.loads(json.dumps(content), parse_int=float)
    text = json.dumps(floats, sort_keys=True, separators=(",", ":"))
    path.write_text(json.dumps(content | {"sha256": hashlib.sha256(text.encode()).hexdigest()}))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.mark.parametrize(
    ("family", "data", "options", "status"),
    [
        ("weibull", MIXED, {}, "converged"),
        (jl.Weibull(shape=5), GLASS, {"search": "local", "start": {"scale": 2.0}}, "converged"),
        ("weibull", [5.0, 5.0], {}, "unbounded"),
        ("weibull", jl.Sample([1, 2], event=0), {}, "boundary"),
        ("weibull", GLASS, {"method": "lindley", "prior": jl.GammaPrior(rate=(2, 1))}, "converged"),
    ],
)
def test_a_fit_comes_back_bit_for_bit(family, data, options, status, path):
    fit = jl.fit(family, data, **options)
    assert fit.status == status
    fit.save(path)
    assert json.loads(path.read_text(), parse_constant=refuse_constant)["version"] == 3
    assert_same(jl.load(path), fit)


def test_a_loaded_fit_gives_the_same_inference(path):
    fit = jl.fit_many("weibull", [GLASS.time, GLASS.time[:40]])[1]
    fit.save(path)
    loaded = jl.load(path)
    assert loaded.bootstrap(50, seed=3).confint() == fit.bootstrap(50, seed=3).confint()
    assert loaded.confint(method="profile") == fit.confint(method="profile")


def test_a_custom_family_needs_its_own_class(path):
    def hazard(x, rate):
        return rate * x**2

    Own = jl.custom(cumulative_hazard=hazard)
    fit = jl.fit(Own, GLASS)
    fit.save(path)
    assert_same(jl.load(path, Own), fit)
    assert jl.load(path, jl.custom(cumulative_hazard=hazard)).params == fit.params
    wrong = {
        "pass that class": None,
        "another density": jl.custom(cumulative_hazard=lambda x, rate: rate * jnp.expm1(x)),
        "saved parameters": jl.custom(cumulative_hazard=lambda x, k: k * x**2),
        "only a class made by": jl.Weibull,
    }
    for cause, family in wrong.items():
        with pytest.raises(ValueError, match=cause):
            jl.load(path, family)


def test_a_prior_function_must_be_passed_again(path):
    def prior(shape):
        return -shape

    fit = jl.fit("weibull", GLASS, method="lindley", prior=prior)
    fit.save(path)
    assert_same(jl.load(path, prior=prior), fit)
    with pytest.raises(ValueError, match="prior="):
        jl.load(path)


def test_version_1_still_opens():
    fit = jl.load(VERSION_1)
    assert fit.family == jl.Truncated(jl.family("rp"), lower=0.25)
    assert (fit.status, fit.free, fit.sample) == ("boundary", ("theta", "scale"), MIXED)
    assert fit.edges == {"theta": 0}
    assert math.isnan(fit.stderr["scale"])
    assert fit.loglik == pytest.approx(jl.loglik(fit.dist, MIXED), abs=1e-9)
    assert fit.params == json.loads(VERSION_1.read_text())["estimates"]["params"]


def test_another_tool_may_reformat_the_file(path):
    content = json.loads(VERSION_1.read_text().replace("2.0,", "2,"))
    path.write_text(json.dumps(content, indent=4, sort_keys=True), encoding="utf-16")
    assert_same_contents(jl.load(path), jl.load(VERSION_1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 10**5, "damaged"),
        (lambda text: "[1, 2]", "not a saved fit"),
        (lambda text: text.replace("0.25", "0.26"), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 4'), "upgrade jaxlife"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, cause, path):
    path.write_text(change(VERSION_1.read_text()))
    with pytest.raises(ValueError, match=f"fit.json.*{cause}"):
        jl.load(path)


def test_a_file_can_name_only_our_classes(path):
    content = json.loads(VERSION_1.read_text().replace('"Truncated"', '"os.system"'))
    write_with_checksum(content, path)
    with pytest.raises(ValueError, match=r"unknown entry.*os\.system"):
        jl.load(path)


def test_an_unknown_column_asks_for_an_upgrade(path):
    content = json.loads((FORMATS / "fit_v2.json").read_text())
    content["sample"]["colour"] = ["red"] * 60
    write_with_checksum(content, path)
    with pytest.raises(ValueError, match=r"'colour'.*upgrade jaxlife"):
        jl.load(path)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        jl.load(VERSION_1).save(path)
    assert [(each, each.read_text()) for each in path.parent.iterdir()] == [(path, "old")]
