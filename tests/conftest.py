import gc
import os
import time
from pathlib import Path

import jax
import pytest

from benchmarks import real_data
from jaxlife.runtime import cache, programs

# Tracing makes millions of objects, which the collector would otherwise walk again and again.
gc.set_threshold(50_000, 20, 20)

KEPT_SECONDS = 14 * 24 * 3600


def pytest_configure(config):
    """Most of the suite's time is compiling, so its processes and later runs share JAX's cache.

    That is keyed on the lowered program, so every formula is traced again and no edit is hidden.
    """
    if not hasattr(config, "cache"):  # -p no:cacheprovider
        return
    folder = config.cache.mkdir("programs")
    if not hasattr(config, "workerinput"):
        drop_old_programs(folder)
    options = {
        "jax_compilation_cache_dir": str(folder),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    for name, value in options.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)
    # JAX compiles instead of reading an entry that another worker is still writing.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache")


def drop_old_programs(folder: Path):
    """JAX's own bound on the size would read the whole folder for each new entry."""
    for file in folder.iterdir():
        if file.stat().st_mtime < time.time() - KEPT_SECONDS:
            file.unlink(missing_ok=True)


@pytest.fixture(scope="session", autouse=True)
def spare_the_users_cache(tmp_path_factory):
    """A command stores its programs, in this process or another."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXLIFE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def switch_the_cache_off_afterwards():
    """Or later tests would store and load programs, even those compiled under a patch."""
    yield
    programs._folder = None


@pytest.fixture
def no_stored_programs(monkeypatch):
    """A program bound for a command's own cache would bypass the suite's."""
    monkeypatch.setattr(cache, "file_for", lambda folder, key: None)


@pytest.fixture(scope="session")
def outside():
    """Loads a data set that may not be shipped, or skips the test."""

    def load(name):
        if not real_data.available(name):
            pytest.skip(f"{name} is not shipped, and ../shared/data/outside is absent")
        return real_data.load(name)

    return load
