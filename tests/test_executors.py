import multiprocessing
import os
import signal
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl

# Made at run time from a lambda, so that no worker could import it.
CHEN = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))
TRUTH = CHEN(shape=0.5, rate=0.2)


def results(executor):
    times = TRUTH.sample((600, 30), seed=1)
    parts = {
        "simulate": jl.simulate(TRUTH, [30], 1100, seed=2, executor=executor).fits(),
        "fit_many": jl.fit_many(CHEN, times, executor=executor),
        "bootstrap": jl.fit(CHEN, times[0]).bootstrap(600, seed=3, executor=executor),
    }
    return {name: np.array(list(part.params.values())) for name, part in parts.items()}


@pytest.fixture(scope="module")
def expected():
    return results(None)


class Watched(Executor):
    """Counts tasks. With a marker file, the first worker to start the fourth one is killed."""

    def __init__(self, executor, marker=None):
        self.executor, self.marker, self.tasks = executor, marker, 0

    def submit(self, function, *args):
        self.tasks += 1
        marker = self.marker if self.tasks == 4 else None

        def task():
            if marker is not None:
                with suppress(FileExistsError):
                    marker.touch(exist_ok=False)
                    marker.write_text(str(os.getpid()))
                    os.kill(os.getpid(), signal.SIGKILL)
            return function(*args)

        return self.executor.submit(task) if marker else self.executor.submit(function, *args)


def check(executor, expected):
    for name, values in results(executor).items():
        assert np.isfinite(values).all()
        np.testing.assert_allclose(values, expected[name], rtol=1e-10, err_msg=name)


def test_a_thread_pool_gives_the_same_results(expected):
    with ThreadPoolExecutor(3) as pool:
        check(pool, expected)
        assert pool._threads


def test_a_process_pool_gives_the_same_results(expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check(watched := Watched(pool), expected)
    assert watched.tasks >= 5 + 3 + 3


def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard, the scheduler would answer HTTP on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        check(Watched(client.get_executor(), tmp_path / "killed"), expected)
    assert len(workers) == 2
    assert int((tmp_path / "killed").read_text()) in workers


def test_an_error_in_a_worker_reaches_the_caller():
    def broken(x, shape):
        raise ZeroDivisionError("from the formula")

    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError, match="the formula"):
        jl.simulate(TRUTH, 30, 5, family=jl.custom(cdf=broken), executor=pool)
