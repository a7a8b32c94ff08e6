import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.simulation.outcomes import Piece
from tests.release.recorded import FORMATS

WEIBULL = jl.Weibull(shape=2.0, scale=10.0)
STUDY = {"dist": WEIBULL, "n": [20, 30], "replicates": 40, "seed": 3}
VERSION_1 = FORMATS / "checkpoint_v1"


def contents(path):
    files = [path] if path.is_file() else path.iterdir()
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


def assert_same(study, expected):
    for row, other in zip(study.rows, expected.rows, strict=True):
        figures = {name: value for name, value in other.items() if not isinstance(value, str)}
        assert {name: row[name] for name in figures} == pytest.approx(figures, rel=1e-9)
        ours, theirs = study.fits(row["n"]), expected.fits(row["n"])
        np.testing.assert_array_equal(ours.status, theirs.status)
        np.testing.assert_allclose(ours.loglik, theirs.loglik, rtol=1e-12)
        np.testing.assert_allclose(ours.cov, theirs.cov, rtol=1e-8)


@pytest.fixture
def worked(monkeypatch):
    """The size of each block that is fitted, and not read."""
    sizes, fit = [], Piece.of

    def counted(number, cell, indices):
        sizes.append(len(indices))
        return fit(number, cell, indices)

    monkeypatch.setattr(Piece, "of", counted)
    return sizes


@pytest.fixture
def folder(tmp_path):
    jl.simulate(**STUDY, checkpoint=tmp_path / "study")
    return tmp_path / "study"


STALLS_MIDWAY = """
import sys
from concurrent.futures import Future, ThreadPoolExecutor
import jaxlife as jl

class Stalling(ThreadPoolExecutor):
    tasks = 0
    def submit(self, *task):
        self.tasks += 1
        return super().submit(*task) if self.tasks <= 2 else Future()

weibull = jl.Weibull(shape=2.0, scale=10.0)
jl.simulate(weibull, [20, 30], 15_000, executor=Stalling(1), checkpoint=sys.argv[1])
"""


def test_a_killed_run_resumes_on_other_devices(tmp_path, worked):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    with subprocess.Popen(
        [sys.executable, "-c", STALLS_MIDWAY, tmp_path], env=environment
    ) as child:
        deadline = time.monotonic() + 300
        while len(list(tmp_path.glob("*.npz"))) < 2 and time.monotonic() < deadline:
            assert child.poll() is None
            time.sleep(0.1)
        child.kill()
    assert child.returncode == -signal.SIGKILL
    before = contents(tmp_path)
    resumed = jl.simulate(WEIBULL, [20, 30], 15_000, checkpoint=tmp_path)
    assert 0 < sum(worked) < 30_000
    assert before.items() < contents(tmp_path).items()
    assert_same(resumed, jl.simulate(WEIBULL, [20, 30], 15_000))


def test_a_finished_study_is_only_read(folder, worked):
    before = contents(folder)
    study = jl.simulate(**STUDY, checkpoint=str(folder), level=0.5)
    assert not worked
    assert contents(folder) == before
    assert study.rows == jl.simulate(**STUDY, level=0.5).rows


def test_a_gap_between_blocks_is_filled(tmp_path, worked):
    with ThreadPoolExecutor(2) as pool:
        whole = jl.simulate(WEIBULL, 20, 5000, checkpoint=tmp_path, executor=pool)
    blocks = sorted(tmp_path.glob("*.npz"), key=lambda file: int(file.name.split("-")[1]))
    _, start, stop, _ = blocks[1].name.split("-")
    blocks[1].unlink()
    worked.clear()
    assert_same(jl.simulate(WEIBULL, 20, 5000, checkpoint=tmp_path), whole)
    assert sum(worked) == int(stop) - int(start)


@pytest.mark.parametrize(
    "changes",
    [
        {"dist": jl.Weibull(shape=2.0, scale=10.000000000001)},
        {"dist": jl.Gamma(shape=2.0, scale=10.0)},
        {"n": [30, 20]},
        {"replicates": 41},
        {"seed": 4},
        {"methods": ["mle", "lindley"]},
        {"prior": jl.GammaPrior(shape=(2, 1)), "methods": "lindley"},
        {"family": jl.Weibull(shape=2.0)},
        {"censoring": jl.TypeII(10)},
        {"search": "global"},
        {"solver": "bfgs"},
    ],
)
def test_another_study_is_refused_and_left_untouched(folder, changes):
    before = contents(folder)
    with pytest.raises(ValueError, match=f"different study: it differs in .*{next(iter(changes))}"):
        jl.simulate(**STUDY | changes, checkpoint=folder)
    assert contents(folder) == before


def chen(weight=1.0):
    return jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(weight * x**shape))


# The study in the stored checkpoint, whose files may never change.
VERSION_1_STUDY = {
    "dist": [chen()(shape=0.5, rate=0.2), jl.Weibull(shape=1.0, scale=1e-310)],
    "n": 12,
    "replicates": 6,
    "seed": 11,
    "family": chen(),
    "search": "local",
    "censoring": jl.RandomCensoring(jl.Weibull(shape=2.0, scale=8.0)),
}


def test_a_version_1_checkpoint_opens_and_its_samples_can_be_drawn_again(tmp_path, worked):
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    with pytest.warns(jl.FitWarning, match="invalid"):
        study = jl.simulate(**VERSION_1_STUDY, checkpoint=folder)
    assert not worked
    assert study.counts == {"converged": 6, "invalid": 6}
    assert "floating point" in study.fits(dist=1)[5].message
    for fit in study.fits(dist=0):
        x, (shape, rate) = fit.sample.time, fit.params.values()
        log_hazard = np.log(rate * shape) + (shape - 1) * np.log(x) + x**shape
        loglik = log_hazard[fit.sample.event].sum() - rate * np.expm1(x**shape).sum()
        assert fit.loglik == pytest.approx(loglik, rel=1e-11)


def test_a_custom_family_is_known_by_its_formula(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    before = contents(folder)
    with pytest.raises(ValueError, match=r"it differs in family\."):
        jl.simulate(**VERSION_1_STUDY | {"family": chen(weight=1.000001)}, checkpoint=folder)
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["notes.txt", "study.json"])
def test_a_path_that_holds_something_else_is_refused(tmp_path, name):
    (tmp_path / name).write_text('{"mine": true}')
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(ValueError, match=r"not (part of )?a jaxlife checkpoint"):
            jl.simulate(**STUDY, checkpoint=path)
    assert contents(tmp_path) == before


def test_a_write_that_was_killed_does_no_harm(tmp_path):
    (tmp_path / ".0123.partial").write_text('{"form')
    assert jl.simulate(**STUDY, checkpoint=tmp_path).rows == jl.simulate(**STUDY).rows


@pytest.mark.parametrize("pattern", ["study.json", "1-*.npz"])
@pytest.mark.parametrize("damage", [lambda b: b[:-30], lambda b: b[:-9] + b"\xff" + b[-8:]])
def test_damage_is_reported_by_file(folder, pattern, damage):
    (file,) = folder.glob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    before = contents(folder)
    with pytest.raises(ValueError, match=f"{file.name} is damaged"):
        jl.simulate(**STUDY, checkpoint=folder)
    assert contents(folder) == before


def test_a_block_from_another_study_is_noticed(folder, tmp_path):
    jl.simulate(**STUDY | {"seed": 4}, checkpoint=tmp_path / "other")
    shutil.copy(next((tmp_path / "other").glob("*.npz")), folder)
    with pytest.raises(ValueError, match="belongs to another study"):
        jl.simulate(**STUDY, checkpoint=folder)


def test_a_newer_format_asks_for_an_upgrade(folder):
    header = folder / "study.json"
    header.write_text(json.dumps({"format": "jaxlife checkpoint", "version": 3}))
    with pytest.raises(ValueError, match=r"format version 3.*upgrade"):
        jl.simulate(**STUDY, checkpoint=folder)


def test_a_checkpoint_needs_a_seed(tmp_path):
    with pytest.raises(ValueError, match="needs a seed"):
        jl.simulate(WEIBULL, 20, seed=None, checkpoint=tmp_path)
