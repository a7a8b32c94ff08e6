"""The `FitWarning`s for fits that did not converge, and for a batch's missing answers."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats
from jaxlife.estimation.estimates import FitWarning, Status, unconverged
from jaxlife.estimation.fitted import Fitted, Results


def warn_of_gaps(
    parts: Sequence[Results[Floats]], found: Floats, methods: ArrayLike, stacklevel: int
) -> None:
    """Once, if any sample has a NaN. `found` may have more samples than the parts."""
    gaps: Any = np.isnan(found).any(tuple(range(1, found.ndim)))
    name = ", ".join(each.name for each in parts)
    is_wald = len(gaps) == np.isin(methods, ["wald", "wald_linear"]).sum() > 0
    if gaps.any():
        text = f"{gaps.sum():,} of {len(gaps):,} samples are NaN. The first is {gaps.argmax()}"
        advice = "; a boundary has limits by the default method" * bool(is_wald)
        warnings.warn(
            f"{name}: {text}, whose own fit gives the reason{advice}",
            FitWarning,
            stacklevel=stacklevel + 1,
        )
    elif is_wald and any(x.options.model.free_locations.any() for x in parts):
        text = "with an estimated location, Wald limits may cover far too little"
        warnings.warn(f"{name}: {text}", FitWarning, stacklevel=stacklevel + 1)


def warn_of_unconverged(fits: Results[Floats], what: str) -> None:
    """Call this from the function that the user called."""
    if text := unconverged(fits.estimates.counts(), what):
        warnings.warn(f"{fits.name}: {text}; see .status", FitWarning, stacklevel=3)


def warn_unless_converged(fit: Fitted) -> None:
    """Call this from the function that the user called."""
    if fit.status != Status.CONVERGED:
        warnings.warn(f"{fit.name}: {fit.status}. {fit.message}", FitWarning, stacklevel=3)
