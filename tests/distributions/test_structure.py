"""The shape of the package: families as trees, the model under a trace, and private names."""

import ast
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.layer import branches
from jaxlife.distributions.core.parameters import named_parts
from jaxlife.extend import HAZARD, Level
from jaxlife.model.model import Model
from jaxlife.runtime.programs import Program


class Series(jl.Distribution):
    """The first of several parts to fail."""

    parts: dict = named_parts()

    def level_at(self, time):
        levels = [part.level_at(time).on(HAZARD) for part in branches(self).values()]
        hazard = sum(jnp.exp(level.y) for level in levels)
        slope = sum(jnp.exp(level.y + level.log_slope) for level in levels)
        return Level(HAZARD, jnp.log(hazard), jnp.log(slope / hazard))


def test_parts_name_their_parameters_by_path():
    wear = jl.Exponentiated(jl.Exponentiated(jl.Weibull(shape=2.0)))
    family = jl.Exponentiated(Series({"wear": wear, "shock": jl.Exponential()}))
    names = ["power", "wear.power_2", "wear.power", "wear.shape", "wear.scale", "shock.scale"]
    assert list(family.params) == names
    dist = family.replace(**dict(zip(names, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], strict=True)))
    assert jax.tree.leaves(dist) == [1, 2, 3, 4, 5, 6]
    assert jax.tree.map(lambda x: 2 * x, dist).params["shock.scale"] == 12


def test_a_family_of_several_parts_is_fitted_like_any_other():
    random = np.random.default_rng(0)
    times = np.minimum(10 * random.weibull(6, 60), random.exponential(15, 60))

    def cost(logs):
        shape, wear, shock = np.exp(logs)
        hazard = shape / wear * (times / wear) ** (shape - 1) + 1 / shock
        return -(
            np.log(hazard) + stats.weibull_min.logsf(times, shape, 0, wear) - times / shock
        ).sum()

    expected = optimize.minimize(cost, np.log([6, 10, 15]))
    fit = jl.fit(Series({"wear": jl.Weibull(), "shock": jl.Exponential()}), times)
    assert fit.loglik == pytest.approx(-expected.fun, abs=1e-8)
    assert_allclose(list(fit.params.values()), np.exp(expected.x), rtol=1e-4)


def test_the_model_gives_the_same_values_under_a_trace():
    family = jl.Shifted(jl.GeometricMax(jl.Weibull(shape=2.0)))
    times, x = np.array([[300.0, 500.0, 1100.0]]), np.array([[0.0, np.log(3), 9.0, np.log(2)]])

    def values(model, times, x):
        return model.for_samples(Batch(times)).values(x)

    # Half of the first failure, odds of 3, the held shape, and twice the unit of 512.
    assert_allclose(values(Model.of(family), times, x), [[150, 0.75, 2, 1024]])
    assert_allclose(jax.jit(values)(Model.of(family), times, x), [[150, 0.75, 2, 1024]], rtol=1e-6)


def test_a_new_limit_of_truncated_compiles_nothing():
    times = np.array([3.0, 4.0, 4.5, 6.0, 8.5])

    def work(lower):
        fit = jl.fit(jl.Truncated(jl.Exponential(), lower=lower), times)
        assert fit.params["scale"] == pytest.approx(times.mean() - lower)
        assert fit.dist.mean() == pytest.approx(times.mean())
        assert fit.dist.sf(7.0) == pytest.approx(np.exp((lower - 7) / (times.mean() - lower)))

    work(1.0)
    before = Program.traces
    work(2.5)
    assert Program.traces == before


def private_reads(source):
    """Private attributes of other objects, and private imports, that a module does not define."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "attr", None) or getattr(node, "id", None))
    read = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls")
    }
    read |= {each.name for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names}
    return {name for name in read - own if name.startswith("_") and not name.endswith("__")}


def test_no_module_reads_anothers_private_attributes():
    assert private_reads("from a import _b\nfit._c\nself._d") == {"_b", "_c"}
    of_named_tuples = {"_replace", "_asdict", "_make", "_fields"}
    # SciPy's CensoredData has no public columns, and NumPy no public list of processor features.
    of_others = {"_uncensored", "_left", "_right", "_interval"} | {"_core", "_multiarray_umath"}
    of_others |= {"_exit"}  # os._exit is public, despite its name
    for file in Path(jl.__file__).parent.rglob("*.py"):
        assert private_reads(file.read_text("utf-8")) <= of_named_tuples | of_others, file
