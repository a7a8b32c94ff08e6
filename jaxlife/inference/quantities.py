"""Functions of a distribution, evaluated for rows of parameter values."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlife._arrays import Floats, Indices
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.data.covariates import CovariateTable
from jaxlife.data.regressors import Encoded
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import traits, with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, batch_of, has_estimate
from jaxlife.numerics.intervals import Interval
from jaxlife.runtime.settings import float64

BANDS = ("sf", "cdf", "hazard", "cumulative_hazard", "ppf", "pdf")
RANGES = {"logit": Interval(high=1.0), "log": Interval(), "linear": Interval(low=-np.inf)}
_PROBES = np.array([1.0, 3.0, 10.0, 20.0])  # steps of a log parameter, to find a function's range
_ROWS_AT_ONCE = 64
OfDistribution = Callable[[Distribution], ArrayLike]


class Quantity:
    """A user's function of the distribution.

    It is compiled afresh for each use, since it may read variables that have changed since.
    """

    def __init__(
        self, function: OfDistribution, family: Distribution, given: CovariateTable | None = None
    ) -> None:
        if not callable(function):
            raise TypeError(f"expected a function such as lambda d: d.ppf(0.1), not {function!r}")

        table = None if given is None else regression.encoded(family, given)

        def at(values: Array) -> Array:
            dist = with_values(family, values)
            dist = dist if table is None else regression.at(dist, table)
            return jnp.asarray(function(dist), values.dtype)

        self._values = jax.jit(jax.vmap(at))
        self._slopes = jax.jit(jax.vmap(lambda values, step: jax.jvp(at, (values,), (step,))))

    def __call__(self, values: Floats) -> Floats:
        rows = np.resize(values, (len(values) + -len(values) % _ROWS_AT_ONCE, values.shape[1]))
        chunks = np.split(rows, len(rows) // _ROWS_AT_ONCE)
        return np.concatenate([_run(self._values, chunk) for chunk in chunks])[: len(values)]

    def with_slopes(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """The values, and the derivative of each along its row of `steps`."""
        return _run(self._slopes, values, steps)


def _run(program: Callable[..., Any], *arrays: Floats) -> Any:
    try:
        with float64():
            return jax.tree.map(np.array, program(*arrays))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            "JAX could not trace the function: write it with jax.numpy in place of numpy or math, "
            "with jnp.where in place of if, and without float()"
        ) from error


@dataclasses.dataclass(frozen=True)
class Curve:
    """A method of the distribution at some points, by the programs that it has already."""

    family: Distribution
    function: str
    at: Floats
    given: Encoded = dataclasses.field(default_factory=dict)  # each in the shape of `at`

    @classmethod
    def of_band(
        cls, family: Distribution, function: str, at: ArrayLike, given: CovariateTable | None = None
    ) -> "Curve":
        """From a user's arguments."""
        check_choice("function", function, BANDS)
        points = np.asarray(at, np.float64)
        if function == "ppf" and ((points < 0) | (points > 1)).any():
            raise InputError("a band for ppf takes probabilities, from 0 to 1")
        table = regression.encoded(family, given)
        points, *columns = np.broadcast_arrays(points, *table.values())
        return cls(family, function, points, dict(zip(table, columns, strict=True)))

    def __call__(self, values: Floats) -> Floats:
        """At every point, for each row."""
        columns = values.T.reshape(*values.T.shape, *(1,) * self.at.ndim)
        dist = regression.at(with_values(self.family, columns), self.given)
        return getattr(dist, self.function)(self.at)

    def each(self, values: Floats, point: Indices) -> Floats:
        """At one point for each row."""
        given = {name: column.ravel()[point] for name, column in self.given.items()}
        dist = regression.at(with_values(self.family, values.T), given)
        return getattr(dist, self.function)(self.at.ravel()[point])

    def range(self, fit: Fitted) -> Interval:
        if self.function == "ppf":
            return possible_lives(fit)
        return RANGES["logit" if self.function in ("sf", "cdf") else "log"]


def possible_lives(fit: Fitted) -> Interval:
    """The ends of the support that no free parameter moves, or else 0 and inf."""
    if not traits(fit.family).restricts_support:
        return Interval()
    probed = regression.at_any_row(with_values(fit.family, probes(fit).T))
    low, high = (np.unique(end) for end in probed.support())
    return Interval(
        float(low[0]) if len(low) == 1 else 0.0, float(high[0]) if len(high) == 1 else np.inf
    )


def probes(fit: Fitted) -> Floats:
    """The estimate, and then with one free parameter at a time moved far toward each end."""
    model = fit.options.model.for_samples(batch_of(fit))
    steps = np.kron(np.eye(len(model.names))[model.free], np.r_[-_PROBES, _PROBES][:, None])
    centre = model.coordinates(fit.estimates.values) if has_estimate(fit) else 0.0
    return np.vstack([fit.estimates.values, model.values(centre + steps)])


def narrowest_range(fit: Fitted, probed: Floats) -> Interval:
    """The narrowest of the usual ranges that holds a function's values at every probe."""
    ranges = [possible_lives(fit), *RANGES.values()]
    holding = [x for x in ranges if not ((probed < x.low) | (probed > x.high)).any()]
    return min(holding, key=lambda x: (x.high - x.low, -x.low))


Given = Mapping[str, Any]  # one number or word for each covariate
