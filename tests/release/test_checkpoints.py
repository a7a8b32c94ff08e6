"""Studies that a release left unfinished resume."""

import shutil
from concurrent.futures import Executor

import numpy as np
import pytest

import jaxlife as jl
from tests.cli.commands import run as run
from tests.release import recorded

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
STUDIES = {release: recorded.read(release, "studies") for release in recorded.RELEASES}
EVERY = [(release, name) for release in STUDIES for name in recorded.calls_of(release).STUDIES]


class NoWork(Executor):
    def submit(self, *args, **kwargs):
        raise AssertionError("a finished study was fitted again")


def unfinished(release, name, tmp_path):
    return shutil.copytree(recorded.FIXTURES / release / "checkpoints" / name, tmp_path / name)


def contents(folder):
    return {file: file.read_bytes() for file in folder.iterdir()}


def replicates_in(folder):
    """The cell and number of each, which the names of the blocks give."""
    blocks = (map(int, file.name.split("-")[:3]) for file in folder.glob("*.npz"))
    return sorted((cell, index) for cell, start, stop in blocks for index in range(start, stop))


@pytest.mark.parametrize(("release", "name"), EVERY)
def test_the_same_call_finishes_a_checkpoint(release, name, tmp_path):
    calls, folder = recorded.calls_of(release), unfinished(release, name, tmp_path)
    call = calls.STUDIES[name] | calls.RESUME_OPTIONS
    before, stored = contents(folder), replicates_in(folder)
    study = jl.simulate(**call, checkpoint=folder)

    every = set()
    for cell, method, fits in recorded.study_fits(study, call):
        released = STUDIES[release][f"{name}, {cell}, {method}"]
        found = recorded.study_figures(fits)
        assert list(fits.status) == released["status"]
        for index, row in enumerate(released["figures"]):
            tolerance = 1e-13 if (cell, index) in stored else 1e-4
            np.testing.assert_allclose(found[index], row, rtol=tolerance)
            every.add((cell, index))
    assert 0 < len(stored) < len(every)
    assert before.items() < contents(folder).items()
    assert replicates_in(folder) == sorted(every)
    assert jl.simulate(**call, checkpoint=folder, executor=NoWork()).counts == study.counts


@pytest.mark.parametrize(("name", "call"), recorded.calls_of("e95526b").STUDIES.items())
def test_a_checkpoint_that_began_with_the_local_search_names_it(name, call, tmp_path):
    before = contents(folder := unfinished("e95526b", name, tmp_path))
    with pytest.raises(jl.InputError, match=r"it differs in search \(it has 'local'\)\."):
        jl.simulate(**call, checkpoint=folder)
    assert contents(folder) == before


def test_a_command_finishes_a_checkpoint(run, tmp_path):
    folder = unfinished("e95526b", "censored_ew", tmp_path)
    command = (
        "simulate ew --param power=0.7 --param shape=1.5 --param scale=10 --n 1100,1200 "
        "--replicates 40 --seed 3 --censoring 'TypeI(share=0.2)' --checkpoint censored_ew --json"
    )
    refused = run(command)
    assert (refused.status, "search (it has 'local')" in refused.err) == (2, True)
    rows = run(f"{command} --search local").json["rows"]
    cells = [np.array(STUDIES["e95526b"][f"censored_ew, {n}, mle"]["figures"]) for n in (0, 1)]
    means = np.ravel([cell[:, 1:4].mean(0) for cell in cells])
    assert [row["mean"] for row in rows] == pytest.approx(means, rel=1e-5)
    assert len(replicates_in(folder)) == 80
