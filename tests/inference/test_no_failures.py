"""With no failures, the region is where the chance of seeing none is at least 1 - level."""

import numpy as np
import pytest
from scipy import special

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
AGES = np.array([220.0, 370, 995, 1133, 1813, 2455])
SHAPES = np.geomspace(0.3, 1e4, 200_001)
# Along the region's edge, the cumulative hazards add up to -log(0.05).
SCALES = AGES[-1] * (((AGES / AGES[-1]) ** SHAPES[:, None]).sum(1) / np.log(20)) ** (1 / SHAPES)
ROUTES = {
    "fit": lambda: jl.fit("weibull", AGES, event=0),
    "local": lambda: jl.fit("weibull", AGES, event=0, search="local", start={"shape": 9.0}),
    "fit_many": lambda: jl.fit_many("weibull", AGES[None], np.zeros((1, 6)))[0],
}


def mean(dist):
    return dist.mean()


@pytest.mark.parametrize("route", ROUTES)
def test_a_limit_is_the_extreme_of_the_whole_region(route):
    fit = ROUTES[route]()
    median = fit.band("ppf", 0.5, method="profile", side="lower").low
    assert median == pytest.approx((SCALES * np.log(2) ** (1 / SHAPES)).min(), rel=1e-4)
    assert median == pytest.approx(1600, abs=1)
    least_mean = (SCALES * special.gamma(1 + 1 / SHAPES)).min()
    assert fit.derived(mean, method="profile", side="lower").low == pytest.approx(
        least_mean, rel=1e-4
    )
