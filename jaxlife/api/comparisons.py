"""Several families, fitted to each of many samples and ranked for each."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Floats
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.api.fit_warnings import warn_of_gaps
from jaxlife.api.fits import Fit, Fits, tested
from jaxlife.api.methods import Inquiry, Predictions, SomeAnswer
from jaxlife.estimation.estimates import listed
from jaxlife.estimation.fitted_batch import by_block
from jaxlife.inference.answers import labelled_frame
from jaxlife.inference.each_fit import Refusal, warn_of_refusals
from jaxlife.inference.testing import comparison
from jaxlife.inference.testing.many import GoodnessOfFits
from jaxlife.numerics.seeds import Seed, key_words

_NO_FAMILY = "no family is ranked for it"


class Comparisons:
    """The result of `jl.compare_many`. `fits` has a `Fits` for each family, by name.

    `best` has the name of each sample's first family, which is empty if none is ranked. `scores`,
    `ranks`, `deltas` and `weights` have an array for each family, as in `Comparison.rows`.
    """

    def __init__(self, fits: Mapping[str, Fits], rank_by: str, executor: Executor | None) -> None:
        self.fits, self.rank_by, self.groups = dict(fits), rank_by, next(iter(fits.values())).groups
        measure, shapes = partial(comparison.measures_of, rank_by), [()] * len(comparison.CRITERIA)
        each = [by_block(own, measure, shapes, executor, label="Ranking") for own in fits.values()]
        measures = dict(zip(comparison.CRITERIA, np.moveaxis(np.array(each), 0, -1), strict=True))
        sizes = np.broadcast_to([len(own.free) for own in fits.values()], measures["aic"].shape)
        places, ranking = comparison.ranked(measures | {"k": sizes}, rank_by)
        self.ranks, self.deltas, self.weights = (
            dict(zip(fits, x.T, strict=True)) for x in ranking.values()
        )
        self.scores = dict(zip(fits, measures[rank_by].T, strict=True))
        is_ranked = ~np.isnan(ranking["rank"]).all(1)
        self.best: NDArray[np.str_] = np.where(is_ranked, np.array(list(fits))[places[:, 0]], "")

    def __len__(self) -> int:
        return len(self.best)

    def winners(self, otherwise: str | None = None) -> "Winners":
        """Each sample's best fit. One with none, as with no failures, takes that `otherwise`."""
        if otherwise is not None:
            check_choice("otherwise", otherwise, self.fits)
        return Winners(self.fits, np.where(self.best == "", otherwise or "", self.best))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each sample: the best, and each family's criterion."""
        columns: dict[str, Any] = {"best": self.best}
        for name, scores in self.scores.items():
            columns |= {f"{name}_{self.rank_by}": scores, f"{name}_weight": self.weights[name]}
        return labelled_frame(self.groups, len(self), columns)

    def __repr__(self) -> str:
        return f"<Best by {self.rank_by}: {_tally(self.best)}>"


class Winners(Predictions):
    """One fit for each sample, of the `family` that is named for it. `winners[i]` is that fit."""

    def __init__(self, fits: Mapping[str, Fits], family: NDArray[np.str_]) -> None:
        self._fits, self.family, self.groups = fits, family, next(iter(fits.values())).groups
        places = {name: np.flatnonzero(family == name) for name in fits}
        used = [name for name in fits if len(places[name])] or [next(iter(fits))]
        self._parts = [(places[name], fits[name][places[name]]) for name in used]

    def __len__(self) -> int:
        return len(self.family)

    def __getitem__(self, index: int) -> Fit:
        if not self.family[index]:
            raise InputError(f"sample {index} has no fit: {_NO_FAMILY}")
        return self._fits[str(self.family[index])][index]

    @property
    def status(self) -> NDArray[np.str_]:
        """Each fit's verdict, which is empty where there is no fit."""
        return np.select(
            [self.family == x for x in self._fits], [x.status for x in self._fits.values()], ""
        )

    def _answer(self, what: str, question: Inquiry[SomeAnswer]) -> SomeAnswer:
        each: list[Any] = [question(fits) for _, fits in self._parts]
        answers: list[Any] = [answer for answer, _ in each]
        table: Floats = np.full((len(answers[0]), len(self), *answers[0].low.shape[1:]), np.nan)
        methods = np.full(len(self), "", object)
        for (places, _), answer in zip(self._parts, answers, strict=True):
            table[:, places], methods[places] = answer, answer.method
        found = type(answers[0])(*table)
        found.method = methods.astype(str)
        warn_of_gaps(
            [x for _, x in self._parts], np.maximum(found.low, found.high), methods, stacklevel=3
        )
        return found.of_batch(self.groups, each[0][1])

    def gof(
        self,
        resamples: int = 999,
        seed: Seed = 0,
        *,
        search: str = "broad",
        executor: Executor | None = None,
    ) -> GoodnessOfFits:
        """As `Fits.gof`. The p-values do not allow for the choice of the family."""
        each, words = [Refusal(_NO_FAMILY)] * len(self), key_words(seed)
        for places, fits in self._parts:
            for place, test in zip(
                places, tested(fits, resamples, words, search, executor), strict=True
            ):
                each[place] = test
        warn_of_refusals("the best fits", each)
        return GoodnessOfFits(each, self.groups, resamples)

    def to_frame(self) -> Any:
        """A pandas DataFrame with each sample's family and status."""
        return labelled_frame(
            self.groups, len(self), {"family": self.family, "status": self.status}
        )

    def __repr__(self) -> str:
        return f"<Fits of {_tally(self.family)}>"


def _tally(names: NDArray[np.str_]) -> str:
    found, counts = np.unique(names, return_counts=True)
    return listed({name or "unranked": count for name, count in zip(found, counts, strict=True)})
