"""Inside a program that has its own JAX settings, and that lives long."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl
from jaxlife.runtime import programs
from jaxlife.runtime.programs import Program
from tests.processes import lines_of

STRICT = {
    "numpy_rank_promotion": "raise",
    "numpy_dtype_promotion": "strict",
    "disable_jit": True,
    "debug_nans": True,
    "debug_infs": True,
    "check_tracer_leaks": True,
    "no_tracing": True,
    "transfer_guard": "disallow",
}
linux = pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="counts memory maps")


def results():
    truth = jl.Weibull(shape=2.0, scale=3.0)
    fit = jl.fit("weibull", truth.sample(20, seed=1))
    return [
        fit.loglik,
        float(truth.logpdf(-1.0)),
        float(fit.derived(lambda dist: dist.logsf(2.0)).stderr),
        float(jl.simulate(truth, [10, 20], 5, seed=2).fits(n=10).params["shape"].sum()),
    ]


def test_strict_settings_for_the_whole_process_change_no_result():
    script = "import json, tests.runtime.test_hosting as tests; print(json.dumps(tests.results()))"
    (found,) = lines_of(script, **{f"JAX_{name.upper()}": value for name, value in STRICT.items()})
    assert_allclose(json.loads(found), results(), rtol=1e-12)


def untidy(x):
    """Something for each setting to object to."""
    return jnp.log(x - jnp.ones((1, 2), np.float32))


@pytest.mark.parametrize("name", STRICT)
def test_a_setting_is_suspended_for_the_call_alone(name):
    with getattr(jax, name)(STRICT[name]):
        before = jax.config.values
        assert_allclose(Program(untidy)(np.array([0.0, 1.0])), [[np.nan, -np.inf]])
        assert jax.config.values == before


def test_a_callers_mesh_is_suspended():
    seen = []
    with jax.set_mesh(jax.make_mesh((1,), ("x",))):
        Program(lambda: seen.append(jax.sharding.get_abstract_mesh().empty))()
        assert jax.sharding.get_abstract_mesh().axis_names == ("x",)
    assert seen == [True]


def test_the_default_device_is_used_in_every_thread():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        import jax, numpy as np
        from jaxlife.runtime import parallel, threads
        from jaxlife.runtime.programs import Program

        threads.cores = lambda: 2
        program = Program(lambda x: x + 1)
        tasks = [lambda: program(np.ones(3)).device.id] * 2
        for device in (0, 1, 0):
            with jax.default_device(jax.devices()[device]), ThreadPoolExecutor(1) as pool:
                print(tasks[0](), *parallel.run(tasks), *parallel.run(tasks, pool))
    """
    found = lines_of(script, JAX_NUM_CPU_DEVICES=2, JAX_PLATFORMS="cpu")
    assert found == ["0 0 0 0 0", "1 1 1 1 1", "0 0 0 0 0"]


@linux
@pytest.mark.parametrize(
    "limits", [{"_MOST_KEPT": 3}, {"_FEWEST_KEPT": 3, "_MOST_MAPS": 0}], ids=["count", "maps"]
)
def test_unused_executables_are_freed_and_used_ones_stay(limits, monkeypatch):
    monkeypatch.setattr(programs, "_KEPT", {})
    for name, limit in limits.items():
        monkeypatch.setattr(programs, name, limit)
    favourite, client = Program(jnp.negative), jax.devices()[0].client
    favourite(np.ones(2))
    before, live = Program.traces, []
    for _ in range(8):
        assert jl.custom(cumulative_hazard=lambda x, rate: rate * x)(1.0).logsf(2.0) == -2
        favourite(np.ones(2))
        live.append(len(client.live_executables()))
    assert Program.traces - before == 8
    assert live[-1] <= live[2]
