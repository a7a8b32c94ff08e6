import multiprocessing
import os
import signal
import threading
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.cli import console
from jaxlife.estimation import blocks
from jaxlife.runtime import devices, parallel, placement, threads
from jaxlife.runtime.programs import Program
from tests.processes import lines_of, python

# Made at run time from a lambda, so that no worker could import it.
CHEN = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))
TRUTH = CHEN(shape=0.5, rate=0.2)
posix = pytest.mark.skipif(os.name != "posix", reason="needs forks and signals")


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
    # Each worker compiles everything anew. The cluster below has several.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        check(watched := Watched(pool), expected)
    assert watched.tasks >= 5 + 3 + 3


@contextmanager
def dask_client(folder, **options):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        # Even without a dashboard, the scheduler would answer HTTP on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
        **options,
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(expected, tmp_path):
    with dask_client(tmp_path, n_workers=2) as client:
        workers = set(client.run(os.getpid).values())
        check(Watched(client.get_executor(), tmp_path / "killed"), expected)
    assert len(workers) == 2
    assert int((tmp_path / "killed").read_text()) in workers


def test_an_error_in_a_worker_reaches_the_caller():
    def broken(x, shape):
        raise ZeroDivisionError("from the formula")

    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError, match="the formula"):
        jl.simulate(TRUTH, 30, 5, family=jl.custom(cdf=broken), executor=pool)


def test_dask_runs_a_task_again_after_a_passing_failure(tmp_path):
    file = tmp_path / "late"
    with dask_client(tmp_path, n_workers=1, processes=False) as client:
        # Dask remembers a failure while anything refers to it, as a notebook's traceback does.
        held, submit = [], client.submit
        client.submit = lambda *args, **options: held.append(submit(*args, **options)) or held[-1]
        with pytest.raises(FileNotFoundError):
            list(parallel.run([file.read_text], client.get_executor()))
        file.write_text("here")
        assert list(parallel.run([file.read_text], client.get_executor())) == ["here"]


def test_a_lost_cluster_says_so(tmp_path):
    def tasks():
        yield int
        client.sync(client.cluster.scheduler.close)

    with dask_client(tmp_path, n_workers=0, processes=False) as client:
        executor = client.get_executor()
        client._timeout = 0.1  # how long it tries to reconnect
        client.cluster.scheduler_comm.timeout = 0.1
        with pytest.raises(CancelledError, match=r"cluster was lost.*checkpoint"):
            list(parallel.run(tasks(), executor, ordered=False))
    # The command line reports an OSError in one line.
    with pytest.raises(OSError, match="cluster was lost"):
        list(parallel.run([int], executor))


def test_finished_work_is_delivered_before_an_executor_that_shut_down_is_reported():
    def tasks():
        yield lambda: "finished"
        pool.shutdown()
        yield int

    with ThreadPoolExecutor(1) as pool:
        results = parallel.run(tasks(), pool, ordered=False)
        assert next(results) == "finished"
        with pytest.raises(RuntimeError, match="shutdown"):
            next(results)


@posix
def test_a_forking_pool_is_refused_before_it_forks():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.raises(ValueError, match=r'forks its workers.*get_context\("spawn"\)'):
            jl.simulate(TRUTH, 30, 5, executor=pool)
        assert not pool._processes


@posix
def test_a_fork_is_refused_only_once_jax_is_running():
    script = """
        import os, signal, numpy as np
        from jaxlife.runtime.programs import Program

        program = Program(lambda x: x + 1)
        for _ in range(2):
            if not os.fork():
                signal.alarm(200)
                try:
                    print(program(np.ones(())), flush=True)
                except ValueError as error:
                    print(error, flush=True)
                os._exit(0)
            os.wait()
            program(np.ones(()))
    """
    before, after = lines_of(script)
    assert before == "2.0"
    assert "was forked" in after and "spawn" in after


@pytest.mark.parametrize("ours", [True, False], ids=["our threads", "the caller's"])
def test_a_running_task_stops_when_another_fails(ours, monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    program, steps = Program(jnp.negative), []
    started, failed, ended = (threading.Event() for _ in range(3))

    def fail():
        started.wait()
        raise ZeroDivisionError

    def work():
        try:
            started.set()
            failed.wait()
            steps.append(program(np.ones(2)))
        finally:
            ended.set()

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(ZeroDivisionError):
            list(parallel.run([fail, work], None if ours else pool))
        failed.set()
        ended.wait()
    assert steps == []


INTERRUPTED = """
    import atexit, os, signal, sys, threading, time
    atexit.register(print, "hook")
    from jaxlife import cli
    from jaxlife.runtime import parallel, threads

    def block():
        time.sleep(0.1)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(200)
        print("waited for", flush=True)

    def run(_):
        list(parallel.run([block, int]))

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threads.cores = lambda: 2
    # Python cannot join a thread whose start was interrupted, so both are started beforehand.
    list(parallel.run([threading.Barrier(2).wait] * 2))
"""


@posix
def test_ctrl_c_ends_a_program_once_its_running_steps_have_ended():
    script = """
    def block():
        time.sleep(0.5)  # Python misses a signal that comes just as it starts to wait for a lock
        os.kill(os.getpid(), signal.SIGINT)
        for _ in range(2000):
            time.sleep(0.1)
            threads.stop_if_abandoned()
        print("waited for", flush=True)

    run(None)
    """
    finished = python(INTERRUPTED + script)
    assert (finished.returncode, finished.stdout) == (-signal.SIGINT, "hook\n")


@posix
def test_ctrl_c_ends_the_command_without_waiting_for_running_blocks():
    finished = python(INTERRUPTED + "    cli._run = run; sys.exit(cli.main())")
    assert (finished.returncode, finished.stdout, finished.stderr) == (130, "", "")


def test_a_workers_refusal_is_bad_input_and_its_blocks_suit_its_own_device(monkeypatch, capsys):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(jl.InputError) as refused:
            list(parallel.run([partial(jl.family, "no such family")], pool))
        assert console.report(refused.value) == console.BAD_INPUT
        monkeypatch.setattr(devices, "on_cpu", lambda: False)
        with placement.large_job():
            here, there = (blocks.spans(50_000, 20, [], where) for where in (None, pool))
    assert len(here) == 1 < len(there)
