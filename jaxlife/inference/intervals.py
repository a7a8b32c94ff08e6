"""Confidence intervals for one fit's parameters."""

from collections.abc import Mapping

import numpy as np

from jaxlife._checks import check_choice
from jaxlife.data.batch import Batch
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.applicability import require_maximum
from jaxlife.inference.profile_limits import profile_limits
from jaxlife.inference.wald import wald_limits

Intervals = Mapping[str, tuple[float, float]]


def confint(fit: Fitted, level: float, method: str) -> dict[str, tuple[float, float]]:
    """Limits by name, with no warning where they are NaN."""
    check_choice("method", method, ("wald", "wald_linear", "profile"))
    if method == "profile":
        require_maximum(fit, "a profile interval", "use bootstrap()")
        low, high = profile_limits(fit.options, Batch.of([fit.sample]), fit.estimates, level)
    else:
        low, high = wald_limits(fit.family, fit.estimates, level, linear=method == "wald_linear")
    if method == "wald" and (model := fit.options.model).free_locations.any():
        high = np.minimum(high, model.for_samples(Batch.of([fit.sample])).upper_ends())
    return dict(zip(fit.params, zip(low[0].tolist(), high[0].tolist(), strict=True), strict=True))
