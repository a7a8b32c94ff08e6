import dataclasses
import os
import shutil
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxlife as jl
from jaxlife.runtime import cache
from jaxlife.runtime.programs import Program
from tests.processes import ROOT, lines_of

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


@pytest.fixture
def folder(tmp_path):
    return jl.enable_cache(tmp_path / "cache")


def doubled(x):
    return 2 * x


def compiles(length=3):
    """Whether a new process would have to compile."""
    before = Program.traces
    assert_array_equal(Program(doubled)(np.ones(length)), np.full(length, 2.0))
    return Program.traces > before


def test_a_program_out_of_jaxs_own_cache_does_not_spoil_ours(tmp_path):
    script = """
        import os, jax, numpy as np
        from jaxlife.runtime.programs import Program, enable_cache

        def wave(x):
            return jax.numpy.where(x > 0, x + 1, jax.numpy.sin(x)).sum()

        if "FILL" in os.environ:
            Program(wave)(np.ones(3))
            jax.clear_caches()
        enable_cache()
        print(Program(wave)(np.ones(3)), Program.traces)
    """
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": tmp_path / "theirs",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0,
    }
    assert lines_of(script, JAXLIFE_CACHE=tmp_path / "ours", FILL=1, **theirs) == ["6.0 2"]
    assert list((tmp_path / "theirs").iterdir())
    ours_alone = {"JAXLIFE_CACHE": tmp_path / "ours", "JAX_ENABLE_COMPILATION_CACHE": 0}
    assert lines_of(script, **ours_alone) == ["6.0 0"]


def test_a_stored_program_that_calls_lapack_runs_in_a_new_process(tmp_path):
    script = """
        import jax, numpy as np
        from jaxlife.runtime.programs import Program, enable_cache

        def spectrum(x):
            return jax.numpy.linalg.eigvalsh(x), jax.numpy.linalg.svdvals(x)

        enable_cache()
        print(*np.ravel(Program(spectrum)(np.diag([2.0, -3.0]))).round(12), Program.traces)
    """
    assert lines_of(script, JAXLIFE_CACHE=tmp_path) == ["-3.0 2.0 3.0 2.0 1"]
    assert lines_of(script, JAXLIFE_CACHE=tmp_path) == ["-3.0 2.0 3.0 2.0 0"]


def test_an_upgrade_under_a_running_process_leaves_no_old_code(tmp_path):
    shutil.copytree(ROOT / "jaxlife", tmp_path / "jaxlife")
    (tmp_path / "jaxlife/added.py").write_text("def step(x): return x + 1")
    script = """
        import pathlib, numpy as np
        from jaxlife.runtime.programs import Program, enable_cache
        from jaxlife import added

        enable_cache("cache")
        pathlib.Path(added.__file__).write_text("def step(x): return x + 100")
        print(Program(added.step)(np.zeros(())))
    """
    assert lines_of(script, tmp_path) == ["1.0"]
    assert lines_of(script, tmp_path) == ["100.0"]


def noise(words):
    return jax.random.uniform(jax.random.wrap_key_data(words), (4,))


def test_a_run_with_other_random_bits_leaves_the_draws_of_the_next(folder):
    words, program = np.array([0, 1], np.uint32), Program(noise)
    with jax.threefry_partitionable(False):
        other = program(words)
    with jax.enable_x64(True):
        usual = noise(words)
    assert not np.array_equal(other, usual)
    assert_array_equal(program(words), usual)
    assert_array_equal(Program(noise)(words), usual)


def test_options_that_shape_a_program_are_in_the_key_and_others_are_not(folder):
    assert compiles()
    with jax.explain_cache_misses(True), jax.debug_nans(True):
        assert not compiles()
    with jax.softmax_custom_jvp(not jax.config.jax_softmax_custom_jvp):
        assert compiles()


@dataclasses.dataclass(frozen=True)
class Factor:
    value: float

    def times(self, x):
        return self.value * x


def test_a_function_that_holds_values_is_never_stored(folder):
    for function in (Factor(3).times, partial(jnp.multiply, 3), lambda x: 3 * x):
        assert float(Program(function)(np.ones(()))) == 3
    assert float(Program(Factor.times, static=1)(Factor(3), np.ones(()))) == 3
    assert not list(folder.glob("*"))


def through_the_host(x):
    return jax.pure_callback(np.negative, x, x)


def test_a_program_that_cannot_be_stored_still_runs(folder):
    assert Program(through_the_host)(np.ones((), np.float32)) == -1


def test_a_file_under_another_programs_name_is_not_run(folder):
    compiles(3)
    (first,) = folder.iterdir()
    compiles(4)
    (second,) = set(folder.iterdir()) - {first}
    first.replace(second)
    assert [compiles(4), compiles(4)] == [True, False]


@posix
def test_nothing_is_read_or_written_where_others_can_write(folder, caplog):
    compiles()
    (file,) = folder.iterdir()
    assert folder.stat().st_mode & 0o077 == 0
    file.chmod(0o666)
    assert [compiles(), compiles()] == [True, False]
    folder.chmod(0o777)
    assert [compiles(), compiles(5)] == [True, True]
    assert list(folder.iterdir()) == [file]
    assert caplog.text.count("other users can write to it") == 1


@posix
def test_another_users_folder_is_not_read(folder, monkeypatch):
    compiles()
    if os.geteuid() == 0:
        os.chown(folder, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 12345)
    assert compiles()


def test_a_folder_that_cannot_be_made_stops_nothing(folder, caplog):
    folder.write_text("a file")
    assert [compiles(), compiles()] == [True, True]
    assert f"not kept in {folder}" in caplog.text


def test_the_least_recently_used_programs_go_first(folder, monkeypatch):
    compiles(3), compiles(4)
    files = list(folder.iterdir())
    for file in files:
        os.utime(file, (0, file.stat().st_mtime - 100))
    monkeypatch.setattr(cache, "_MOST_BYTES", 2.5 * files[0].stat().st_size)
    assert [compiles(3), compiles(5)] == [False, True]
    assert [compiles(3), compiles(5), compiles(4)] == [False, False, True]


def test_old_files_go_but_only_ours(folder):
    compiles()
    (folder / "notes.txt").touch()
    (folder / f".{'0' * 32}.partial").touch()
    old = set(folder.iterdir())
    for file in old:
        os.utime(file, (0, 0))
    compiles(4)
    assert old & set(folder.iterdir()) == {folder / "notes.txt"}


@posix
def test_a_tilde_is_the_home_folder(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert jl.enable_cache("~/x") == tmp_path / "x"
    assert [compiles(), compiles()] == [True, False]


def test_a_user_without_a_home_folder(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.delenv("JAXLIFE_CACHE", raising=False)
    monkeypatch.chdir(tmp_path)
    jl.enable_cache()
    assert compiles()
    assert not list(Path().iterdir())
    assert jl.enable_cache("given") == tmp_path / "given"
    assert [compiles(), compiles()] == [True, False]
