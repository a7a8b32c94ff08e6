import os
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
from jaxlife.runtime import devices, threads
from jaxlife.runtime.programs import Program
from jaxlife.runtime.settings import float64


def results():
    """Sampling, a batch, one climb, a quasi-Newton solver, and a search with many starts."""
    weibull = jl.Weibull(shape=2.0, scale=10.0)
    plain = jl.simulate(weibull, 20, 1100).fits()
    removals = jl.ProgressiveTypeII([5] + [0] * 14)
    progressive = jl.simulate(weibull, 20, 5, censoring=removals).fits()
    ragged = [plain[index].sample.time[: 10 + index] for index in range(7)]
    fits = [
        plain,
        progressive,
        jl.fit("weibull", ragged[0]),
        jl.fit_many("weibull", ragged, solver="bfgs"),
        jl.fit("ew", jl.datasets.load("glass_fibres")),
    ]
    return {
        "samples": np.r_[plain[1099].sample.time, progressive[4].sample.time],
        "estimates": np.hstack([value for fit in fits for value in fit.params.values()]),
        "stderr": np.hstack([value for fit in fits for value in fit.stderr.values()]),
    }


ON_THREE_DEVICES = """
import runpy, sys
import jax
import numpy as np
from jaxlife.runtime import devices

used, fetch = set(), devices.fetch
devices.fetch = lambda array: used.add(placement(array)) or fetch(array)
placement = lambda x: frozenset((s.device.id, s.data.size / x.size) for s in x.addressable_shards)
results = runpy.run_path(sys.argv[1])["results"]
np.savez(sys.argv[2], **results())
assert used == {frozenset((device, 1 / 3) for device in range(3))}, used

used.clear()
with jax.default_device(jax.devices()[2]):
    import jaxlife as jl
    jl.fit_many("weibull", np.random.default_rng(0).weibull(2, (3000, 20)))
assert used == {frozenset([(2, 1)])}, used
"""


def test_three_devices_share_the_work_and_give_the_results_of_one(tmp_path):
    command = [sys.executable, "-c", ON_THREE_DEVICES, __file__, tmp_path / "three.npz"]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run(command, env=environment, check=True, timeout=600)
    one = results()
    with np.load(tmp_path / "three.npz") as three:
        np.testing.assert_array_equal(three["samples"], one["samples"])
        np.testing.assert_allclose(three["estimates"], one["estimates"], rtol=1e-10)
        np.testing.assert_allclose(three["stderr"], one["stderr"], rtol=1e-10)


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
        seen.uploads += [leaf.nbytes for leaf in jax.tree.leaves(tree)]
        return put(tree)

    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    monkeypatch.setattr(Program, "executable", called)
    monkeypatch.setattr(jax, "device_put", uploaded)
    monkeypatch.setattr(devices, "fetch", lambda x: seen.downloads.append(x.nbytes) or fetch(x))
    return seen


def custom_calls_for_cuda(function, *arrays):
    """A host callback, like any other call out of the program, is a custom call."""
    with float64():
        exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arrays)
    assert exported.platforms == ("cuda",)
    return re.findall(r"custom_call @(\w+)", exported.mlir_module())


CHEN = jl.custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
@pytest.mark.parametrize(
    ("dist", "censoring"),
    [
        (jl.Weibull(shape=2.0, scale=10.0), jl.ProgressiveTypeII([5] + [0] * 14)),
        (jl.Gamma(shape=2.0, scale=10.0), jl.TypeII(15)),
        (CHEN(shape=0.5, rate=0.2), None),
    ],
)
def test_one_program_draws_and_fits_and_lowers_for_cuda(dist, censoring, traffic, monkeypatch):
    # A user's formula is asked once, before any block, whether all its lives end.
    monkeypatch.setattr("jaxlife.simulation.design._check_that_tests_end", lambda *_: None)
    assert jl.simulate(dist, 20, 16, censoring=censoring).counts == {"converged": 16}
    ((program, args),) = traffic.calls
    static, arrays = args[: program._static], args[program._static :]
    assert custom_calls_for_cuda(partial(program._function, *static), *arrays) == []
    assert sum(traffic.uploads) < 2000  # the seed, the settings and the replicates' indices


def test_the_lowering_check_notices_a_callback():
    with pytest.raises((NotImplementedError, ValueError)):
        custom_calls_for_cuda(lambda x: jax.pure_callback(np.sin, x, x), np.ones(2))


def test_an_accelerators_layout_gives_the_same_results(request):
    expected = results()
    request.getfixturevalue("traffic")
    for name, found in results().items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-10, err_msg=name)


@pytest.mark.parametrize("samples", [1025, 2048])
def test_a_block_is_two_uploads_and_a_download_with_little_padding(samples, traffic, monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 64)
    times = np.random.default_rng(0).weibull(2, (samples, 20))
    assert jl.fit_many("weibull", times, event=times < 1.5).counts == {"converged": samples}
    assert (len(traffic.uploads), len(traffic.downloads)) == (2, 1)
    ((_, args),) = traffic.calls
    assert samples <= len(args[-1]) <= 2 * samples


@pytest.mark.parametrize("family", ["weibull", "ew"])
def test_one_small_fit_moves_little(family, traffic):
    assert jl.fit(family, jl.datasets.load("glass_fibres")).status == "converged"
    assert sum(traffic.uploads + traffic.downloads) < 1e6
    assert len(traffic.downloads) <= (1 if family == "weibull" else 6)


def test_a_bootstrap_sends_its_rows_once(traffic):
    fit = jl.fit("weibull", jl.Sample(np.arange(1.0, 65), event=np.arange(64) % 4 > 0))
    traffic.uploads.clear()
    fit.bootstrap(256)
    counts = 256 * 64 * 8
    assert counts < sum(traffic.uploads) < counts + 3 * 64 * 8
