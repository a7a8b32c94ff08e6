"""A baseline and a generator of the user's own, written with `jl.extend`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from jaxlife.extend import ODDS, Baseline, Generator, Level, parameter, scale_parameter


class Fisk(Baseline):
    shape: Any = parameter(spikes=(1,))
    scale: Any = scale_parameter()

    def standard_level(self, u):
        return Level(ODDS, self.shape * u, jnp.log(self.shape) + jnp.zeros_like(u))

    def standard_time(self, level):
        return level.on(ODDS).y / self.shape

    @staticmethod
    def starting_values(times):
        return {"shape": -jnp.log(times.spread), "scale": times.centre}


class Tilted(Generator):
    tilt: Any = parameter(neutral=1.0)

    def forward(self, level):
        return level.on(ODDS).shifted(jnp.log(self.tilt))

    def backward(self, level):
        return level.on(ODDS).shifted(-jnp.log(self.tilt))


def test_their_hooks_give_the_distribution():
    # Eight times the odds of a cube is half the scale.
    dist, peer = Tilted(Fisk(3.0, 10.0), tilt=8.0), stats.fisk(3, scale=5)
    shares = np.array([1e-30, 0.3, 0.9])
    assert_allclose(dist.ppf(shares), x := peer.ppf(shares), rtol=1e-11)
    assert_allclose([dist.cdf(x), dist.pdf(x)], [shares, peer.pdf(x)], rtol=1e-11)


def test_a_baseline_is_fitted_from_its_own_starting_values():
    times = jl.datasets.load("ball_bearings").time
    shape, _, scale = stats.fisk.fit(times, floc=0)
    fit = jl.fit(Fisk, times, search="local")
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
