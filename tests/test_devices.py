import os
import re
import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.engine import chunks
from jaxlife.runtime import devices
from jaxlife.runtime.programs import Program, float64
from jaxlife.simulation import sampling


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
import numpy as np
from jaxlife.engine import chunks
from jaxlife.simulation import sampling

np.savez(sys.argv[2], **runpy.run_path(sys.argv[1])["results"]())
for program in (sampling._DRAW, chunks._EVALUATE):
    for executable in program._executables.values():
        sharding = executable.output_shardings
        assert len(sharding.device_set) == 3 and not sharding.is_fully_replicated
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
def test_sampling_and_fitting_lower_for_cuda_without_callbacks(dist, censoring, monkeypatch):
    calls, compiled = {}, Program.executable

    def recorded(program, *args):
        calls[program] = args[: program._static], args[program._static :]
        return compiled(program, *args)

    monkeypatch.setattr(Program, "executable", recorded)
    jl.simulate(dist, 20, 2, censoring=censoring)
    for program in (sampling._DRAW, chunks._EVALUATE, chunks._ADVANCE):
        static, arrays = calls[program]
        assert custom_calls_for_cuda(partial(program._function, *static), *arrays) == []


def test_the_lowering_check_notices_a_callback():
    with pytest.raises((NotImplementedError, ValueError)):
        custom_calls_for_cuda(lambda x: jax.pure_callback(np.sin, x, x), np.ones(2))


def test_an_accelerators_larger_chunks_give_the_same_study(monkeypatch):
    weibull = jl.Weibull(shape=2.0, scale=10.0)
    small, expected = devices.layout(64), jl.simulate(weibull, 20, 300).fits()
    sample = expected[299].sample
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    assert devices.layout(64).slots > 16 * small.slots
    fits = jl.simulate(weibull, 20, 300).fits()
    assert fits[299].sample == sample
    np.testing.assert_allclose(fits.params["shape"], expected.params["shape"], rtol=1e-10)
