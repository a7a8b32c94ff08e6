"""The tests of fit of a batch of fits."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.data.sample_set import Labels
from jaxlife.inference.answers import labelled_frame
from jaxlife.inference.each_fit import Refusal
from jaxlife.inference.testing.goodness import TESTS, FitStatistic, GoodnessOfFit


class GoodnessOfFits:
    """The figures of a `GoodnessOfFit`, as arrays. `tests[i]` is one sample's own."""

    def __init__(self, each: Sequence[Any], groups: Labels, resamples: int) -> None:
        self._each, self.groups, self.resamples = each, groups, resamples
        self.ks, self.cramer_von_mises, self.anderson_darling, self.w_star, self.a_star = (
            FitStatistic(self._column(f"{test}.statistic"), self._column(f"{test}.pvalue"))
            for test in TESTS
        )
        self.naive_ks_pvalue, self.resolution = map(self._column, ("naive_ks_pvalue", "resolution"))
        self.used = np.nan_to_num(self._column("used")).astype(np.int64)

    def _column(self, name: str) -> Floats:
        return np.array(
            [np.nan if isinstance(x, Refusal) else attrgetter(name)(x) for x in self._each], float
        )

    def __len__(self) -> int:
        return len(self._each)

    def __getitem__(self, index: int) -> GoodnessOfFit:
        if isinstance(found := self._each[index], Refusal):
            raise InputError(f"sample {index} has no test of fit: {found}")
        return found

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each sample, and each test's statistic and p-value."""
        tests = ((test, getattr(self, test)) for test in TESTS)
        columns = {
            n: x for test, own in tests for n, x in zip((test, f"{test}_pvalue"), own, strict=True)
        }
        return labelled_frame(self.groups, len(self), columns | {"used": self.used})

    def __repr__(self) -> str:
        tested = np.count_nonzero(~np.isnan(self.ks.statistic))
        return (
            f"<Tests of {tested:,} of {len(self):,} fits, with {self.resamples:,} resamples each>"
        )
