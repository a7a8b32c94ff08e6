"""Which fits can take a failure at time 0."""

import numpy as np

from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample
from jaxlife.distributions.core.regression import without_formulas
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.knots import needs_knots
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.model.model import Model

# These use only the times themselves, in which 0 is a number like any other.
_LINEAR_IN_TIME = ("moments", "lmoments", "pwm", "percentile")
# Coordinates of no special meaning: a density is finite and positive at both only if it always is.
_ARBITRARY = np.array([[0.37], [-0.61]])


def check_time_zero(options: Options, sample: Sample) -> None:
    """Raise a DataError for a failure at time 0, unless this family and method can take it."""
    if sample.upper.all() or options.method in _LINEAR_IN_TIME:
        return
    method = METHODS[options.method]
    if not ((method.is_mle or method.takes_prior) and _has_density_at_zero(options)):
        raise DataError(
            f"a failure at time 0 cannot be fitted by {method.title} in this family; record it as "
            "left-censored at the measuring resolution, with lower 0 and upper equal to that "
            "resolution",
            int(sample.upper.argmin()),
        )


def _has_density_at_zero(options: Options) -> bool:
    model = Model.of(family := without_formulas(options.family))
    if model.free_locations.any() or needs_knots(family):
        return False
    values = model.values(_ARBITRARY * np.sqrt(1 + np.arange(len(model.names))))
    return bool(np.isfinite(with_values(family, values.T).logpdf(0.0)).all())
