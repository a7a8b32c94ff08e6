"""Jets, the solvers and stored programs, on problems that know nothing of lifetimes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxlife as jl
from jaxlife.engine.minimise import minimise
from jaxlife.engine.state import Ending
from jaxlife.numerics import vectorised
from jaxlife.numerics.jets import derivatives
from jaxlife.numerics.links import logexpm1exp, loglog1p
from jaxlife.numerics.logspace import log1mexp
from jaxlife.runtime import programs
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.programs import Program


def tangle(a, b, c):
    x = jnp.linspace(0.2, 2.0, 5)
    smooth = jnp.log(a * x) / (b + x) - jnp.log1p(c * c * x) + jnp.sqrt(a * b) * jnp.tanh(c) ** 3
    marked = loglog1p(a * x - b)[1] * logexpm1exp(c * x)[0] + log1mexp(-a * b * x)
    other = jnp.logaddexp(a * x, b) + (a * x) ** c + jnp.cumsum(c * b * x) + jnp.maximum(x, a) ** 2
    loop = jax.lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * a), (0, b))[1]
    return jnp.where(x > 1, smooth, marked * other).sum() + loop * jax.lax.stop_gradient(c)


def test_jets_agree_with_jax():
    with jax.enable_x64(True):
        point = jnp.array([0.7, 1.3, 0.4])
        jet = jax.jit(lambda p: derivatives(tangle, *p))(point)
        gradient = jax.jit(jax.jacfwd(lambda p: tangle(*p)))
        first, second = np.array(gradient(point)), np.array(jax.jit(jax.jacfwd(gradient))(point))
    assert len(jet.d) == 9
    for key, found in jet.d.items():
        assert_allclose(found, (first if len(key) == 1 else second)[key], rtol=1e-12)


@pytest.mark.parametrize("name", ["log", "log1p", "expm1"])
def test_vectorised_functions_match_numpy(name):
    x = np.r_[np.logspace(-300, 300, 4001), np.linspace(-1, 3, 4001), -2, np.inf, np.nan]
    with jax.enable_x64(True), np.errstate(all="ignore"):
        assert_allclose(vectorised.REPLACEMENTS[name](x), getattr(np, name)(x), rtol=1e-15)


@pytest.mark.parametrize("work", Work)
@pytest.mark.parametrize("name", ["exp", "expm1"])
def test_vectorised_exponentials_keep_their_digits_under_our_compiler_options(name, work):
    tiny = np.logspace(-300, 0, 1001)
    ends = [0.0, 709.7, 709.79, 1e300, np.inf, -708.39, -750, -1e300, -np.inf, np.nan]
    x = np.r_[np.linspace(-708, 709, 4001), np.linspace(-3, 3, 4001), tiny, -tiny, ends]
    found = np.asarray(Program(vectorised.REPLACEMENTS[name], work=work)(x))
    with np.errstate(over="ignore"):
        assert_allclose(found, getattr(np, name)(x), rtol=1e-15)


def rosenbrock(x, centre):
    return (centre - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2


def descend(centres, start, lower=(-9, -9), upper=(9, 9), steps=200, **options):
    lanes = np.arange(len(centres))
    boxes = (np.tile(np.array(each, float), (len(lanes), 1)) for each in (start, lower, upper))
    return minimise(rosenbrock, centres, lanes, *boxes, steps=steps, tolerance=1e-12, **options)


def test_each_lane_finds_its_own_minimum():
    centres = np.linspace(-2, 2, 700)
    centres[5] = np.nan
    found, good = descend(centres, (-1.2, 1)), ~np.isnan(centres)
    assert_array_equal(found.ending, np.where(good, Ending.STATIONARY, Ending.UNDEFINED))
    assert_allclose(found.x[good], np.c_[centres, centres**2][good], atol=1e-9)
    assert_array_equal(descend(centres[600:], (-1.2, 1)).x, found.x[600:])


def test_walls_and_held_coordinates():
    walled = descend(np.array([2.0]), (-1.2, 1), upper=(0.5, 9))
    assert_allclose(walled.x, [[0.5, 0.25]], atol=1e-9)
    assert_allclose(walled.gradient, [[-3, 0]], atol=1e-4)
    assert_allclose(descend(np.array([2.0]), (3, 1), (3, -20), (3, 20)).x, [[3, 9]])


@pytest.mark.parametrize("solver", ["bfgs", "lbfgs"])
def test_quasi_newton_solvers_leave_newton_almost_nothing_to_do(solver):
    centres = np.linspace(0.5, 1.5, 20)
    found = descend(centres, (-1.2, 1), steps=3, solver=solver)
    assert_allclose(found.x[:, 0], centres, atol=1e-9)
    assert descend(centres, (-1.2, 1), steps=3).has(Ending.EXHAUSTED).all()


def test_stored_programs_are_reused_and_damaged_ones_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_folder", tmp_path)

    def compilations():
        before = programs.Program.traces
        assert_array_equal(programs.Program(jnp.cumsum)(np.ones(3)), [1, 2, 3])
        return programs.Program.traces - before

    assert [compilations(), compilations()] == [1, 0]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert [compilations(), compilations()] == [1, 0]


def test_users_families_are_never_stored_under_their_shared_name(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_folder", tmp_path)
    line = jl.custom(cumulative_hazard=lambda x, rate: rate * x)
    square = jl.custom(cumulative_hazard=lambda x, rate: rate * x**2)
    assert_allclose([line(1.0).logsf(2.0), square(1.0).logsf(2.0)], [-2, -4])
    assert not list(tmp_path.iterdir())
    jl.Truncated(jl.Exponential(1.0), upper=7.25).logsf(2.0)
    assert list(tmp_path.iterdir())
