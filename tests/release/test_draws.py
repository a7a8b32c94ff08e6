"""A seed draws what it drew in the release, so that published results can be repeated."""

import numpy as np
import pytest

import jaxlife as jl
from tests.release import draws, recorded

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
RELEASED = recorded.read("e95526b", "draws")


@pytest.mark.parametrize("case", draws.cases())
def test_a_seed_draws_the_same(case):
    # These censoring times have a scale that is the root of an integral.
    tolerance = 1e-9 if "RandomCensoring" in case and "share" in case else 1e-12
    for label, found in draws.cases()[case]().items():
        released = RELEASED[f"{case}: {label}"]
        np.testing.assert_allclose(found, released, rtol=tolerance, err_msg=label)


def test_the_bundled_data_are_the_same():
    for name, digest in recorded.read("e95526b", "datasets").items():
        assert recorded.digest(jl.datasets.load(name).time) == pytest.approx(digest, rel=1e-12)
