"""Confidence intervals for one fit's parameters."""

import numpy as np

from jaxlife._checks import check_choice
from jaxlife.data.batch import Batch
from jaxlife.estimation.results import Fitted
from jaxlife.inference.applicability import require_maximum
from jaxlife.inference.profile_limits import profile_limits
from jaxlife.inference.wald import wald_limits


def confint(fit: Fitted, level: float, method: str) -> dict[str, tuple[float, float]]:
    """Limits by name, with no warning where they are NaN."""
    check_choice("method", method, ("wald", "wald_linear", "profile"))
    if method == "profile":
        require_maximum(fit, "a profile interval", "use bootstrap()")
        low, high = profile_limits(fit._recipe, Batch.of([fit.sample]), fit._estimates, level)
    else:
        low, high = wald_limits(fit.family, fit._estimates, level, linear=method == "wald_linear")
    for index, (name, slot) in enumerate(fit.family._slots().items()):
        if method == "wald" and slot.spec.unit == "location" and name in fit.free:
            high[0, index] = np.minimum(high[0, index], fit.sample.upper.min())
    return dict(zip(fit.params, zip(low[0].tolist(), high[0].tolist(), strict=True), strict=True))
