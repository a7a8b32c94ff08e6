"""Priors: log densities of the free parameters, in the unit of the data."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.tree import slots
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.problem import Problem
from jaxlife.runtime.settings import float64

DEFAULT_SPREAD = 3.0


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class GammaPrior:
    """Independent gamma priors, each given as `name=(a, b)` for a density in x^(a - 1) e^(-b x).

    `rate=(a, b)` is a prior on 1 / scale, unless the family has a rate of its own. A parameter that
    is not named keeps the default prior. A 0 for a or b makes the prior improper.

    >>> GammaPrior(power=(2, 0.5), rate=(1, 10))
    GammaPrior(power=(2.0, 0.5), rate=(1.0, 10.0))
    """

    _pairs: tuple[tuple[str, tuple[float, float]], ...]

    def __init__(self, /, **parameters: tuple[float, float]) -> None:
        if not parameters:
            raise InputError("GammaPrior needs a parameter, as in GammaPrior(scale=(2, 0.1))")
        for name, pair in parameters.items():
            is_pair = isinstance(pair, tuple | list | np.ndarray) and np.shape(pair) == (2,)
            if not (is_pair and all(isinstance(x, Real) and 0 <= x < math.inf for x in pair)):
                raise InputError(f"{name} must be a pair (a, b) of numbers >= 0, not {pair!r}")
        pairs = sorted((name, (float(a), float(b))) for name, (a, b) in parameters.items())
        object.__setattr__(self, "_pairs", tuple(pairs))

    def __repr__(self) -> str:
        return f"GammaPrior({', '.join(f'{name}={pair}' for name, pair in self._pairs)})"

    def __call__(self, params: Mapping[str, Any]) -> Any:
        """The joint log density of the parameters that it names, at a dict of values."""
        total = 0.0
        for (name, (a, b)), target in zip(self._pairs, self._targets(params), strict=True):
            value = np.asarray(params[target], float)
            x = value if name == target else 1 / value
            constant = a * math.log(b) - math.lgamma(a) if a and b else 0.0
            total = total + constant + a * np.log(x) - b * x - np.log(value)
        return total

    def _targets(self, params: Collection[str]) -> list[str]:
        """The parameter that each pair is about."""
        inverted = {"rate": "scale"} if "scale" in params and "rate" not in params else {}
        targets = [inverted.get(name, name) for name, _ in self._pairs]
        if unknown := [name for name in targets if name not in params]:
            raise InputError(f"the prior names {unknown[0]}; the family has {', '.join(params)}")
        if len(set(targets)) < len(targets):
            raise InputError("give a prior for the scale or for the rate, not for both")
        return targets


def to_json(prior: Any) -> Any:
    """The default or a ready-made prior as a JSON value, for saved fits. A function has none."""
    if prior is not None and not isinstance(prior, GammaPrior):
        raise InputError("a prior that is a function cannot be stored")
    return prior and {"gamma": {name: list(pair) for name, pair in prior._pairs}}


def from_json(value: Any) -> GammaPrior | None:
    """The inverse of `to_json`."""
    return None if value is None else GammaPrior(**value["gamma"])


def check_prior(prior: object, family: Distribution) -> None:
    if isinstance(prior, GammaPrior):
        for name in prior._targets(family.params):
            if slots(family)[name].spec.low < 0:
                raise InputError(f"a gamma prior does not suit {name}, which may be negative")
    elif prior is not None:
        _by_dict(prior, tuple(family.params))


def is_proper(prior: object) -> bool:
    """Whether the prior is known to integrate to 1."""
    if isinstance(prior, GammaPrior):
        return all(min(pair) > 0 for _, pair in prior._pairs)
    return prior is None


class LogPrior:
    """A prior as a log density of a problem's coordinates, up to a constant."""

    def __init__(self, prior: Any, problem: Problem) -> None:
        self._prior, self._problem = prior, problem
        names = problem.model.names
        named = prior._targets(names) if isinstance(prior, GammaPrior) else names
        self._given = np.isin(names, named) & (prior is not None) & problem.model.free
        self._default = ~self._given & problem.model.free
        self.centre = np.zeros((len(problem), len(names)))
        if "scale" in names and problem.model.structure.specs[names.index("scale")].high == np.inf:
            self.centre[:, names.index("scale")] = np.log(_median(problem.batch))

    def __call__(self, sample: Indices, x: Floats) -> Floats:
        deviates = (x - self.centre[sample])[:, self._default] / DEFAULT_SPREAD
        total = -(deviates**2).sum(1) / 2
        if self._prior is None:
            return total
        model = self._problem.model.take(sample)
        params = dict(zip(model.names, model.values(x).T, strict=True))
        with np.errstate(all="ignore"):
            ready_made = isinstance(self._prior, GammaPrior)
            total += self._prior(params) if ready_made else _pointwise(self._prior, params)
            return total + np.log(model.slopes(x)[:, self._given]).sum(1)


def _median(batch: Batch) -> Floats:
    """The median of each sample's recorded times, censored or not."""
    order = np.argsort(batch.typical, axis=1)
    time, count = (np.take_along_axis(x, order, 1) for x in (batch.typical, batch.counts))
    ranks = count.cumsum(1)
    half, rows = ranks[:, -1:] / 2, np.arange(len(batch))
    return (time[rows, (ranks >= half).argmax(1)] + time[rows, (ranks > half).argmax(1)]) / 2


def _by_dict(prior: object, names: tuple[str, ...]) -> Callable[[dict[str, Any]], Any]:
    """A user's function of one dict, or of parameters by name, as a function of the dict."""
    if not callable(prior) or isinstance(prior, type):
        raise TypeError(f"prior must be a log-density function or a jl.GammaPrior, not {prior!r}")
    arguments = inspect.signature(prior).parameters.values()
    takes_all = any(each.kind is each.VAR_KEYWORD for each in arguments)
    variadic = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    plain = [each for each in arguments if each.kind not in variadic]
    taken = [each.name for each in plain if each.name in names]
    others = [each.name for each in plain if each.name not in names and each.default is each.empty]
    if not others and (taken or takes_all):
        return lambda params: prior(**{n: params[n] for n in (names if takes_all else taken)})
    if len(others) == 1 and not taken:
        return prior
    raise TypeError(
        f"prior must take one dict of parameters, or parameters by name ({', '.join(names)}), "
        f"but it takes ({', '.join(each.name for each in arguments)})"
    )


def _pointwise(prior: object, params: dict[str, Floats]) -> Floats:
    """A user's log density at many points, though it was written for one."""
    function, points = _by_dict(prior, tuple(params)), len(next(iter(params.values())))
    # Not jitted, since the function may read variables that change. Few lengths compile little.
    length = max(256, 1 << (points - 1).bit_length())
    with float64():
        try:
            found = jax.vmap(function)({n: np.resize(x, length) for n, x in params.items()})
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):  # it uses math, NumPy or SciPy
            rows = zip(*params.values(), strict=True)
            found = [function(dict(zip(params, row, strict=True))) for row in rows]
    if found is None or np.ndim(found) != 1:
        raise TypeError("prior must return one number, the log density")
    return np.asarray(found, float)[:points]
