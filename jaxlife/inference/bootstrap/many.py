"""The bootstraps of a batch of fits."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.data.covariates import CovariateTable
from jaxlife.estimation.estimates import STATUSES, Status, listed
from jaxlife.estimation.fitted import Results, columns_of_fits
from jaxlife.inference.answers import Derived, Limits, labelled_frame
from jaxlife.inference.bootstrap.result import METHODS, Bootstrap
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.each_fit import Refusal, attempted, warn_of_refusals
from jaxlife.inference.intervals import choice
from jaxlife.inference.quantities.curves import Curve
from jaxlife.inference.quantities.functions import Function, OfDistribution
from jaxlife.inference.quantities.quantity import Quantity


class Bootstraps:
    """What a `Bootstrap` gives, with a first axis of samples. `boots[i]` is one sample's own."""

    def __init__(self, fits: Results[Any], each: Sequence[Any], resamples: int, kind: str) -> None:
        self._fits, self._each, self._resamples = fits, each, resamples
        self.kind, self.groups = kind, fits.samples.labels

    def __len__(self) -> int:
        return len(self._each)

    def __getitem__(self, index: int) -> Bootstrap[Any]:
        if isinstance(found := self._each[index], Refusal):
            raise InputError(f"sample {index} has no bootstrap: {found}")
        return found

    def _stacked(
        self, read: Callable[[Any], Any], shape: tuple[int, ...]
    ) -> tuple[Floats, list[Any]]:
        found = [attempted(read, each) for each in self._each]
        blank = np.full(shape, np.nan)
        rows = [list(x.values()) if isinstance(x, dict) else x for x in found]
        table = [blank if isinstance(x, Refusal) else x for x in rows]
        return np.array(table, float).reshape(len(self), *shape), found

    def _by_name(self, attribute: str, *shape: int) -> dict[str, Floats]:
        names = self._fits.options.model.names
        table, _ = self._stacked(attrgetter(attribute), (len(names), *shape))
        return dict(zip(names, table.swapaxes(0, 1), strict=True))

    @property
    def params(self) -> dict[str, Floats]:
        """Each resample's estimates, as (samples, resamples), by name."""
        return self._by_name("params", self._resamples)

    @property
    def stderr(self) -> dict[str, Floats]:
        """The spread of each sample's resamples, by name."""
        return self._by_name("stderr")

    @property
    def status(self) -> NDArray[np.str_]:
        """Each resample's verdict. Those of a sample that has no bootstrap are `invalid`."""
        codes, _ = self._stacked(lambda x: x.estimates.status, (self._resamples,))
        names = np.array([each.value for each in STATUSES])
        return names[np.nan_to_num(codes, nan=Status.INVALID.code).astype(np.intp)]

    @property
    def counts(self) -> dict[str, int]:
        """How many resamples have each status, in all."""
        totals = sum(
            (Counter(x.counts) for x in self._each if not isinstance(x, Refusal)), Counter[str]()
        )
        return {status.value: totals[status] for status in STATUSES if totals[status]}

    def confint(
        self, level: float = 0.95, method: str | None = None, *, side: str = "both"
    ) -> Limits:
        """As `Bootstrap.confint`, with NaN where an interval is undefined."""
        Confidence(level, side)
        choice.check(method, METHODS)
        names = self._fits.options.model.names
        read = partial(Bootstrap.confint, level=level, method=method, side=side)
        table, found = self._stacked(read, (len(names), 2))
        warn_of_refusals(self._fits.name, found)
        return Limits.of(names, table[..., 0], table[..., 1], _methods(found), self.groups)

    def derived(
        self,
        function: OfDistribution,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        given: CovariateTable | None = None,
    ) -> Derived:
        """As `Bootstrap.derived`."""
        quantity = Function(function, self._fits.options.family, given)
        answer, found = self._limits_of(quantity, Confidence(level, side), method)
        warn_of_refusals(self._fits.name, found)
        return answer

    def band(
        self,
        function: str,
        at: ArrayLike,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        given: CovariateTable | None = None,
        grid: bool = False,
    ) -> Derived:
        """As `Bootstrap.band`."""
        curve = Curve.of_band(self._fits.options.family, function, at, given, grid)
        answer, found = self._limits_of(curve, Confidence(level, side), method)
        warn_of_refusals(self._fits.name, found)
        return answer

    def _limits_of(
        self, quantity: Quantity, confidence: Confidence, method: str | None
    ) -> tuple[Derived, list[Any]]:
        choice.check(method, METHODS)
        read = partial(Bootstrap.limits_of, quantity=quantity, confidence=confidence, method=method)
        table, found = self._stacked(read, (4, *quantity.shape))
        answer = Derived(*table.swapaxes(0, 1)).of_batch(self.groups, quantity.points)
        answer.method = _methods(found)
        return answer, found

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each resample of each sample."""
        return labelled_frame(self.groups, len(self), columns_of_fits(self.status, self.params, {}))

    def __repr__(self) -> str:
        return f"<{len(self):,} {self.kind} bootstraps of {self._fits.name}: {listed(self.counts)}>"


def _methods(found: Sequence[Any]) -> NDArray[np.str_]:
    return np.array(["" if isinstance(each, Refusal) else each.method for each in found], str)
