"""Families as trees of baselines and generators, the catalogue, and properties."""

# Every law is loaded, so that any may be named in text.
from jaxlife.distributions.baselines import (  # noqa: F401
    first_passage,
    flexible_weibull,
    gamma,
    generalized_gamma,
    gompertz,
    loglogistic,
    lognormal,
    nadarajah_haghighi,
    pareto,
    piecewise,
    spline,
    weibull,
)
from jaxlife.distributions.composites import competing, mixture  # noqa: F401
from jaxlife.distributions.generators import (  # noqa: F401
    beta,
    compounds,
    cure,
    proportional,
    random_effect,
    shifted,
    sums,
    truncated,
)
