import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxlife.numerics import elements

GRID = np.arange(1.0, 13.0).reshape(3, 4)
CUT_DOWN = {
    "broadcast": lambda x: jnp.exp(x[0] * GRID[:, :1]) + jnp.logaddexp(x[1], GRID[0]),
    "transposed": lambda x: jnp.sin(x[0] * GRID.T).T,
    "summed": lambda x: jnp.cos(x[:, None, None] * GRID).sum(0),
    "joined": lambda x: jnp.concatenate([(x[0] * GRID)[None], (x[1] + GRID)[None]])[1],
}
WHOLE = {
    "running": lambda x: jnp.cumsum(x[0] * GRID, axis=1),
    "reshaped": lambda x: (x[0] * GRID.T).reshape(3, 4),
    "shared": lambda x: x[0] * GRID / (x[1] * GRID).sum(),
}


@pytest.mark.parametrize("name", CUT_DOWN | WHOLE)
def test_an_element_is_that_of_the_whole_array(name):
    function, x = (CUT_DOWN | WHOLE)[name], jnp.array([0.3, 0.7])

    def picked(x, *index):
        return elements.element(elements.inlined(function, x), [x], index)[0]

    assert_allclose(
        jax.vmap(picked, (None, 0, 0))(x, *np.indices((3, 4)).reshape(2, -1)),
        function(x).ravel(),
        rtol=1e-6,
    )
    assert (elements.widest(jax.make_jaxpr(picked)(x, 1, 2)) < GRID.size) == (name in CUT_DOWN)
