"""`fit.effects`."""

from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._frames import to_frame
from jaxlife._tables import Printed, Table
from jaxlife.data.covariates import level_name
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.groups.beliefs import Beliefs, limits_among

_AT_EACH_END = 10


class GroupEffects(Printed):
    """Each level's effect on the formula's own scale, in the order of `groups`.

    `mean` and `sd` are of its posterior at the fit's estimates. Its limits also allow for their
    error.
    """

    def __init__(self, beliefs: Beliefs) -> None:
        self._beliefs, self.groups = beliefs, {beliefs.grouping.column: beliefs.labels}
        self.mean, self.sd = beliefs.posteriors.mean, beliefs.posteriors.spread

    def __len__(self) -> int:
        return len(self.mean)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and the upper limits."""
        low, high = limits_among(self._beliefs.effects.reshape(-1, len(self)), Confidence(level))
        return low, high

    def columns(self, level: float = 0.95) -> dict[str, Any]:
        """Those of `to_frame`, as arrays."""
        low, high = self.interval(level)
        found = {"mean": self.mean, "sd": self.sd, "low": low, "high": high}
        return {f"group_{n}" if n in found else n: x for n, x in self.groups.items()} | found

    def to_frame(self, level: float = 0.95) -> Any:
        """A pandas DataFrame with a row for each level: `mean`, `sd`, `low` and `high`."""
        return to_frame(self.columns(level))

    def _table(self) -> Table:
        (labels, *figures), effect = (columns := self.columns()).values(), self._beliefs.grouping
        rows: list[Any] = [
            [level_name(labels[i]), *(x[i] for x in figures)] for i in np.argsort(self.mean)
        ]
        if len(rows) > 2 * _AT_EACH_END + 1:
            rows[_AT_EACH_END:-_AT_EACH_END] = [["...", *[None] * len(figures)]]
        title = f"Effects of {effect.column} on {effect.parameter}, in order, with 95% limits"
        return Table(title, list(columns), rows)
