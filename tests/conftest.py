import gc

import pytest

import jaxlife as jl
from benchmarks import real_data

# Tracing makes millions of objects, which the collector would otherwise walk again and again.
gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def programs_shared_by_workers(tmp_path_factory, worker_id):
    """Most of the suite's time is compiling. The folder is new, so no run leans on another."""
    own = tmp_path_factory.getbasetemp()
    jl.enable_cache((own if worker_id == "master" else own.parent) / "programs")


@pytest.fixture(scope="session")
def outside():
    """Loads a data set that may not be shipped, or skips the test."""

    def load(name):
        if not real_data.available(name):
            pytest.skip(f"{name} is not shipped, and ../shared/data/outside is absent")
        return real_data.load(name)

    return load
