"""The scaled total-time-on-test transform."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._frames import to_frame
from jaxlife._tables import abridged
from jaxlife.data.checks import DataError
from jaxlife.data.empirical.curves import kaplan_meier
from jaxlife.data.empirical.hazard_shape import read_hazard_shape
from jaxlife.data.sample import as_sample
from jaxlife.data.weights import as_frequencies


@dataclass(frozen=True, eq=False, repr=False)
class TTT:
    """The scaled total time on test, `phi`, against the fraction failed, `u`, from 0 to 1.

    The curve is concave where the hazard rises and convex where it falls. `shape` is "increasing",
    "decreasing", "bathtub" or "upside-down bathtub", or "constant" when the data show no
    departure from a constant hazard beyond sampling noise.
    """

    u: Floats
    phi: Floats
    shape: str

    def to_frame(self) -> Any:
        """`u` and `phi` as a pandas DataFrame."""
        return to_frame({"u": self.u, "phi": self.phi})

    def __repr__(self) -> str:
        title = f"Scaled total time on test; hazard shape: {self.shape}"
        return abridged(title, {"u": self.u.tolist(), "phi": self.phi.tolist()}).text()


def ttt(data: Any) -> TTT:
    """The scaled total-time-on-test transform, and what it says of the hazard.

    `phi` is the area under the nonparametric survival curve up to each failure time. Where the
    curve stops above 0, both axes are scaled to end at the last failure, so that a constant hazard
    still gives the diagonal. With delayed entry, the area starts at the first entry.

    Raises `DataError` for right-truncated data, and for fewer than two distinct failure times.

    >>> ttt([1, 2, 5]).phi.round(3).tolist()
    [0.0, 0.375, 0.625, 1.0]
    """
    sample = as_frequencies(as_sample(data))
    if (sample.cutoff < np.inf).any():
        raise DataError(
            "the total time on test cannot apply to right-truncated data: the hazard depends on "
            "how many units outlive the cutoff, which they do not show"
        )
    curve = kaplan_meier(sample)
    if len(curve.time) < 2 or curve.sf[0] == 0:
        raise DataError(
            "the total time on test cannot apply here: it needs a survival curve with at least "
            "two steps, from failures at two distinct times or in two separate intervals"
        )
    steps = np.append(True, curve.sf[:-1] > 0)
    start, time, sf, cdf = (each[steps] for each in (curve.start, curve.time, curve.sf, curve.cdf))
    before = np.append(1.0, sf[:-1])
    # Within an innermost interval the curve is unknown, and is taken to fall in a straight line.
    areas = before * np.diff(time, prepend=sample.entry.min()) - (before - sf) * (time - start) / 2
    area = np.append(0.0, areas.cumsum())
    return TTT(np.append(0.0, cdf / cdf[-1]), area / area[-1], read_hazard_shape(sample, curve))
