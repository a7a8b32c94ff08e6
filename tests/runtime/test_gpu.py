"""A GPU gives the CPU's answers and verdicts."""

import jax
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.runtime import devices
from tests.runtime import jobs

pytestmark = [
    pytest.mark.gpu,
    pytest.mark.skipif(jax.default_backend() != "gpu", reason="JAX has no GPU"),
]


@pytest.fixture
def platforms(monkeypatch):
    """Those from which results are fetched."""
    seen, fetch = set(), devices.fetch

    def fetched(array):
        seen.update(device.platform for device in array.devices())
        return fetch(array)

    monkeypatch.setattr(devices, "fetch", fetched)
    return seen


@pytest.mark.parametrize("job", [*jobs.REGULAR, *jobs.IRREGULAR])
def test_the_answers_and_verdicts_are_the_cpus(job, platforms):
    with jax.default_device("cpu"):
        expected = jobs.run(job)
    assert platforms == {"cpu"}
    platforms.clear()
    with jax.default_device("gpu"):
        jobs.assert_same(jobs.run(job), expected, rtol=1e-6)
    assert platforms == {"gpu"}


def test_only_a_large_job_goes_there_unasked(platforms):
    jl.fit("weibull", jobs.GLASS)
    assert platforms == {"cpu"}
    platforms.clear()
    assert jl.simulate(jobs.WEIBULL, 100, 100_000).counts == {"converged": 100_000}
    assert platforms == {"gpu"}


def test_samples_that_are_there_are_fitted_there(platforms):
    times = np.float32(jobs.WEIBULL.sample((8, 20), seed=0))
    expected = jl.fit_many("weibull", times).loglik
    platforms.clear()
    np.testing.assert_allclose(jl.fit_many("weibull", jax.device_put(times)).loglik, expected)
    assert platforms == {"gpu"}
