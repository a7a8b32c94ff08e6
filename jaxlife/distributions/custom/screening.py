"""What a user's formula shows at a few trial values of its parameters."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from jaxlife._errors import InputError
from jaxlife.distributions.core.layer import declared
from jaxlife.distributions.core.tabulated import check_tables
from jaxlife.distributions.distribution import Distribution

# The coordinates of the first and the last parameter. The others lie evenly between.
_TRIALS = ((0.3, 0.8), (0.9, 0.4), (-0.3, -0.8), (1.2, 2.1), (2.1, 1.2))
_SHARES = np.array([1e-4, 1e-5, 1e-6])  # of the lives, beside an end of the support
_NUDGE, _MOVED = 0.1, 1e-3  # of a parameter's coordinate; and of an end, relatively


class NotADensity(InputError):
    """A user's `logpdf` does not integrate to 1."""


def trials(family: type[Distribution]) -> Iterator[dict[str, float]]:
    specs = declared(family)
    for first, last in _TRIALS:
        places = zip(specs.items(), np.linspace(first, last, len(specs)), strict=True)
        yield {name: float(spec.domain.value(at)) for (name, spec), at in places}


def require_density(family: type[Distribution]) -> None:
    """A fit to exact times never integrates the density, so a missing constant is caught here.

    One success is enough: the parameters may have a joint constraint that a trial breaks.
    """
    failures = []
    for values in trials(family):
        try:
            check_tables(family(**values))
        except NotADensity as failure:
            failures.append(failure)
        else:
            return
    raise failures[0]


@lru_cache(maxsize=64)
def moving_jumps(family: type[Distribution]) -> list[str]:
    """The parameters that, in every trial, move an end of the support where the density jumps."""
    found = []
    for values in trials(family):
        with suppress(NotADensity):
            found.append(_moving_jumps(family(**values)))
    return [name for name in declared(family) if found and all(name in each for each in found)]


def _moving_jumps(dist: Distribution) -> list[str]:
    found = []
    for quantile in (Distribution.ppf, Distribution.isf):
        outer, middle, end = quantile(dist, _SHARES)
        # Where the density jumps, a tenth of the share lies in a tenth of the distance.
        with np.errstate(all="ignore"):
            if not (abs(outer / end - 1) < 0.1 and 9.9 < (outer - middle) / (middle - end) < 10.1):
                continue
        for name, spec in declared(dist).items():
            nudged = spec.domain.value(spec.domain.coordinate(dist.params[name]) + _NUDGE)
            moved = quantile(dist.replace(**{name: nudged}), _SHARES[-1])
            if not math.isclose(moved, end, rel_tol=_MOVED):
                found.append(name)
    return found
