import os
import pickle
import re
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.estimation.methods import maximum_likelihood
from jaxlife.runtime import devices, threads
from jaxlife.runtime.programs import Program
from jaxlife.runtime.settings import float64
from tests.processes import ROOT
from tests.runtime import jobs

ON_THREE_DEVICES = """
import pickle, sys
import jax
import numpy as np
import jaxlife as jl
from jaxlife.runtime import devices
from tests.runtime import jobs

used, fetch = set(), devices.fetch
devices.fetch = lambda array: used.add(placement(array)) or fetch(array)
placement = lambda x: frozenset((s.device.id, s.data.size / x.size) for s in x.addressable_shards)
found = {job: jobs.run(job) for job in (jobs.study, jobs.batches)}
assert used == {frozenset((device, 1 / 3) for device in range(3))}, used

used.clear()
with jax.default_device(jax.devices()[2]):
    jl.fit_many("weibull", np.random.default_rng(0).weibull(2, (3000, 20)))
assert used == {frozenset([(2, 1)])}, used

devices.on_cpu = lambda: False
found[jobs.few_failures] = jobs.run(jobs.few_failures)
pickle.dump(found, open(sys.argv[1], "wb"))
"""


def test_three_devices_share_the_work_and_give_the_results_of_one(tmp_path):
    command = [sys.executable, "-c", ON_THREE_DEVICES, tmp_path / "three"]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run(command, env=environment, cwd=ROOT, check=True, timeout=600)
    for job, found in pickle.loads((tmp_path / "three").read_bytes()).items():
        jobs.assert_same(found, jobs.run(job), rtol=1e-10)


@pytest.fixture
def traffic(monkeypatch):
    """Forces an accelerator's layout, and records each call and the bytes of each transfer."""
    seen = SimpleNamespace(calls=[], uploads=[], downloads=[])
    executable, put, fetch = Program.executable, jax.device_put, devices.fetch

    def called(program, *args):
        seen.calls.append((program, args))
        on_host = [x for x in jax.tree.leaves(args[program._static :]) if type(x) is np.ndarray]
        seen.uploads += [x.nbytes for x in on_host]
        return executable(program, *args)

    def uploaded(tree):
        seen.uploads += [x.nbytes for x in jax.tree.leaves(tree) if type(x) is np.ndarray]
        return put(tree)

    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    monkeypatch.setattr(Program, "executable", called)
    monkeypatch.setattr(jax, "device_put", uploaded)
    monkeypatch.setattr(devices, "fetch", lambda x: seen.downloads.append(x.nbytes) or fetch(x))
    return seen


def calls_out_of_cuda(function, *arrays):
    """A host callback, like any other call out of a program, is a custom call."""
    with float64():
        lowered = jax.jit(function).trace(*arrays).lower(lowering_platforms=("cuda",))
    return re.findall(r"custom_call @([\w.]+)", lowered.as_text())


def test_the_lowering_check_notices_a_callback():
    assert calls_out_of_cuda(jnp.linalg.eigvalsh, np.eye(2)) != []
    # JAX cannot even lower a callback for a platform that is absent.
    with pytest.raises(ValueError, match="different from the lowering platform"):
        calls_out_of_cuda(lambda x: jax.pure_callback(np.sin, x, x), np.ones(2))


def assert_all_lower_for_cuda(traffic):
    for program, args in traffic.calls:
        static, arrays = args[: program._static], args[program._static :]
        calls = calls_out_of_cuda(partial(program._function, *static), *arrays)
        assert [name for name in calls if not name.startswith("cusolver")] == []


@pytest.mark.parametrize("job", jobs.REGULAR)
def test_an_accelerators_layout_gives_the_same_results(job, request):
    expected = jobs.run(job)
    request.getfixturevalue("traffic")
    jobs.assert_same(jobs.run(job), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("job", "statuses"),
    [
        (jobs.few_failures, {"converged", "boundary"}),
        (jobs.edges, {"converged", "boundary"}),
        (jobs.ridges, {"not_identified"}),
        (jobs.needless_parts, None),
        (jobs.separation, {"converged", "boundary"}),
    ],
)
def test_the_verdict_is_reached_on_the_device(job, statuses, request, monkeypatch):
    expected = jobs.run(job)
    assert statuses <= set(expected["status"]) if statuses else not expected["converged"].all()
    traffic, searched, on_host = request.getfixturevalue("traffic"), maximum_likelihood.searched, []
    monkeypatch.setattr(
        maximum_likelihood, "searched", lambda *x: on_host.append(len(x[1])) or searched(*x)
    )
    jobs.assert_same(jobs.run(job), expected, rtol=1e-6)
    # Only a spike is handed back, since the global search must look for a peak beside it.
    assert sum(on_host) == np.isinf(expected["loglik"]).sum()
    assert_all_lower_for_cuda(traffic)


def test_a_study_sends_indices_and_gets_back_its_table(traffic):
    study = jl.simulate(jobs.WEIBULL, 20, 1100)
    assert study.rows[0]["converged"] == 1
    assert sum(traffic.uploads) < 2048 * 8 + 2000
    assert sum(traffic.downloads) < 2048 * 9 + 1000  # a flag and a censored share for each
    assert_all_lower_for_cuda(traffic)
    assert len(pickle.loads(pickle.dumps(study)).fits().loglik) == 1100


def test_a_bootstrap_sends_its_rows_once_and_gets_back_its_limits(traffic):
    fit = jl.fit("weibull", jobs.GLASS)
    traffic.uploads.clear(), traffic.downloads.clear()
    fit.bootstrap(300).confint(method="percentile")
    assert sum(traffic.uploads) < 1024 * 8 + 5 * 64 * 8
    assert sum(traffic.downloads) < 1024 + 1000
    fit.gof(99)
    assert_all_lower_for_cuda(traffic)


def test_a_block_has_little_padding_however_many_cores_there_are(traffic, monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 64)
    times = np.random.default_rng(0).weibull(2, (1025, 20))
    assert jl.fit_many("weibull", times).counts == {"converged": 1025}
    assert (len(traffic.calls), len(traffic.uploads), max(traffic.uploads)) == (1, 2, 2048 * 64 * 8)


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
@pytest.mark.parametrize("spoilt", [False, True])
def test_jax_arrays_give_numpys_results(spoilt):
    times = np.float32(jobs.WEIBULL.sample((700, 20), seed=0))
    event = np.int32(times < 12)
    times[3, 0], event[5] = -1 if spoilt else 1, 0
    fits = [jl.fit_many("weibull", wrap(times), wrap(event)) for wrap in (np.array, jnp.array)]
    jobs.assert_same(*map(jobs.of_fits, fits), rtol=1e-12)
    assert fits[0][699].sample == fits[1][699].sample


def test_jax_arrays_stay_on_the_device(traffic):
    times = jnp.array(np.random.default_rng(0).weibull(2, (1025, 20)))
    assert jl.fit_many("weibull", times).counts == {"converged": 1025}
    assert max(traffic.uploads) < 1000 and max(traffic.downloads) < 2048 * 20 * 8


@pytest.mark.parametrize("family", ["weibull", "ew"])
def test_one_small_fit_moves_little(family, traffic):
    assert jl.fit(family, jobs.GLASS).status == "converged"
    assert sum(traffic.uploads + traffic.downloads) < 1e6
    assert len(traffic.downloads) <= (2 if family == "weibull" else 6)
