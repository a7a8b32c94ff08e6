"""The map from coordinates to a distribution."""

import jax
import numpy as np
from numpy.testing import assert_allclose

import jaxlife as jl
from jaxlife.data.batch import Batch
from jaxlife.model.model import Model


def test_the_model_gives_the_same_values_under_a_trace():
    family = jl.Shifted(jl.GeometricMax(jl.Weibull(shape=2.0)))
    times, x = np.array([[300.0, 500.0, 1100.0]]), np.array([[0.0, np.log(3), 9.0, np.log(2)]])

    def values(model, times, x):
        return model.for_samples(Batch(times)).values(x)

    # Half of the first failure, odds of 3, the held shape, and twice the unit of 512.
    assert_allclose(values(Model.of(family), times, x), [[150, 0.75, 2, 1024]])
    assert_allclose(jax.jit(values)(Model.of(family), times, x), [[150, 0.75, 2, 1024]], rtol=1e-6)
