"""The result objects."""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, overload

from jaxlife._frames import to_frame
from jaxlife.api.fit_inference import InferenceMethods
from jaxlife.api.fit_output import ManyOutputMethods, OutputMethods
from jaxlife.data.sample import Sample


class Fit(InferenceMethods, OutputMethods):
    """A fitted distribution with its verdict. `jl.fit` and `jl.load` make these."""

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each parameter."""
        values, errors = list(self.params.values()), list(self.stderr.values())
        return to_frame({"parameter": list(self.params), "estimate": values, "stderr": errors})


class Fits(ManyOutputMethods):
    """Many fits of one family. Attributes have an entry for each sample; `fits[i]` is a Fit."""

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> "Fits": ...
    def __getitem__(self, index: Any) -> "Fit | Fits":
        try:
            chosen = range(len(self))[index]
        except IndexError:
            raise IndexError(f"there are {len(self)} fits, so there is no fit {index}") from None
        places = chosen if isinstance(chosen, range) else range(operator.index(chosen), chosen + 1)
        kind = Fits if isinstance(chosen, range) else Fit
        samples = partial(_sample_at, self._samples, places)
        return kind(self._recipe, self._estimates.take(places), samples)

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each sample."""
        errors = {f"{name}_stderr": column for name, column in self.stderr.items()}
        measures = {name: getattr(self, name) for name in ("loglik", "aic", "aicc", "bic", "n")}
        return to_frame({"status": self.status} | self.params | errors | measures)


def _sample_at(samples: Callable[[int], Sample], places: range, index: int) -> Sample:
    return samples(places[index])
