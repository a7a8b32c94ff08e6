"""Fits that the release saved load whole, and its unfinished studies resume."""

import shutil
from concurrent.futures import Executor

import numpy as np
import pytest

import jaxlife as jl
from tests.release import interface, recorded, saved

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
FITS, STUDIES = recorded.read("fits"), recorded.read("studies")
# The wording may change, but not what it tells.
MESSAGES = {
    "boundary": ["Gompertz", "shape", "scale"],
    "no_failures": ["no failures"],
    "unbounded": ["without limit", "equal"],
    "not_identified": ["ridge"],
    "failed": ["not finite"],
    "shifted": ["spike"],
    "two_peaks": ["local_maxima"],
    "held": ["local"],
    "spacings": ["bootstrap"],
    "lindley": ["Lindley"],
}


class NoWork(Executor):
    def submit(self, *args, **kwargs):
        raise AssertionError("a finished study was fitted again")


def assert_whole(fit, name):
    (family, data, _), released = saved.FITS[name], FITS[name]
    assert saved.fit_labels(fit) == released["labels"]
    for key, found in saved.fit_figures(fit).items():
        np.testing.assert_allclose(found, released["figures"][key], rtol=1e-13, err_msg=key)
    if isinstance(family, str | type):
        family = jl.family(family) if isinstance(family, str) else family()
    assert fit.family == family
    assert recorded.sample_digest(fit.sample) == pytest.approx(recorded.sample_digest(data))
    assert [word for word in MESSAGES.get(name, ()) if word not in fit.message] == []


def unfinished(name, tmp_path):
    return shutil.copytree(recorded.FIXTURES / "checkpoints" / name, tmp_path / name)


def replicates_in(files):
    return sorted(each for file in files for each in saved.block_replicates(file))


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_loads_whole_and_can_be_saved_again(name, tmp_path):
    fit = saved.load(name)
    assert_whole(fit, name)
    assert fit.status in str(fit)
    fit.save(tmp_path / "again.json")
    assert_whole(saved.load(name, tmp_path / "again.json"), name)


@pytest.mark.parametrize("name", [name for name in FITS if "confint" in FITS[name]])
def test_a_saved_fit_can_be_used(name):
    fit, released = saved.load(name), FITS[name]
    assert jl.loglik(fit.dist, fit.sample) == pytest.approx(fit.loglik, abs=1e-7)
    np.testing.assert_allclose(list(fit.confint().values()), released["confint"], rtol=1e-9)
    if name in saved.REFITTED:
        np.testing.assert_allclose(saved.refitted(fit), released["refitted"], rtol=1e-5)


def test_a_saved_catalogue_entry_keeps_its_shape_fixed():
    assert jl.fisher_information(saved.load("pinned").dist).shape == (2, 2)


@pytest.mark.parametrize("name", saved.STUDIES)
def test_the_same_call_finishes_a_checkpoint(name, tmp_path):
    folder, call = unfinished(name, tmp_path), saved.STUDIES[name]
    before = {file: file.read_bytes() for file in folder.iterdir()}
    stored = replicates_in(folder.glob("*.npz"))
    study = jl.simulate(**call, checkpoint=folder)

    every = set()
    for cell, method, fits in saved.study_fits(study, call):
        released, found = STUDIES[f"{name}, {cell}, {method}"], saved.study_figures(fits)
        assert list(fits.status) == released["status"]
        for index, row in enumerate(released["figures"]):
            tolerance = 1e-13 if (cell, index) in stored else 1e-4
            np.testing.assert_allclose(found[index], row, rtol=tolerance)
            every.add((cell, index))
    assert 0 < len(stored) < len(every)
    assert {file: file.read_bytes() for file in before} == before
    assert replicates_in(folder.glob("*.npz")) == sorted(every)
    assert jl.simulate(**call, checkpoint=folder, executor=NoWork()).counts == study.counts


def test_the_same_command_finishes_a_checkpoint(tmp_path):
    folder = unfinished("censored_ew", tmp_path)
    output = interface.command_json(
        "simulate ew --param power=0.7 --param shape=1.5 --param scale=10 --n 1100,1200 "
        "--replicates 40 --seed 3 --censoring TypeI(share=0.2) --checkpoint",
        str(folder),
    )
    cells = [np.array(STUDIES[f"censored_ew, {cell}, mle"]["figures"]) for cell in (0, 1)]
    means = np.ravel([cell[:, 1:4].mean(0) for cell in cells])
    assert [row["mean"] for row in output["rows"]] == pytest.approx(means, rel=1e-5)
    assert len(replicates_in(folder.glob("*.npz"))) == 80
