"""Families that users define by one function."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.distributions.composition import declared
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.formulas import (
    Custom,
    Formula,
    FromCdf,
    FromCumulativeHazard,
    FromLogpdf,
    FromSf,
    NotADensity,
)
from jaxlife.distributions.parameters import LOGIT, WIDE, parameter
from jaxlife.distributions.tabulated import check_tables


def custom(
    *,
    cdf: Formula | None = None,
    sf: Formula | None = None,
    cumulative_hazard: Formula | None = None,
    logpdf: Formula | None = None,
    domains: Mapping[str, tuple[float, float]] | None = None,
    name: str | None = None,
) -> type[Any]:
    """A new family on x > 0, from one `jax.numpy` function of x and the parameters.

    The result is a class that works wherever `jl.Weibull` does. Parameters are read from the
    function's signature, and are positive unless `domains` gives another open interval.
    `cumulative_hazard` is the fastest form and keeps the most digits. A `logpdf` must include its
    normalising constant: a ValueError says when it does not integrate to 1.

    >>> Chen = custom(cumulative_hazard=lambda x, shape, rate: rate * jnp.expm1(x**shape))
    >>> Chen(shape=0.5).params
    {'shape': 0.5, 'rate': None}
    """
    forms = {FromCdf: cdf, FromSf: sf, FromCumulativeHazard: cumulative_hazard, FromLogpdf: logpdf}
    given = [(form, formula) for form, formula in forms.items() if formula is not None]
    if len(given) != 1:
        raise TypeError("custom takes exactly one of cdf, sf, cumulative_hazard and logpdf")
    ((form, formula),) = given
    names, domains = _parameter_names(formula), dict(domains or {})
    if unknown := set(domains) - set(names):
        raise ValueError(f"domains names {sorted(unknown)}, but the parameters are {names}")
    namespace = {each: _declared(each, *domains.get(each, (0.0, math.inf))) for each in names}
    namespace |= {"__annotations__": dict.fromkeys(names, Any), "_formula": staticmethod(formula)}
    title = name or getattr(formula, "__name__", "<lambda>").replace("<lambda>", "Custom")
    made: Any = _Identified(
        title, (form,), namespace | {"__doc__": formula.__doc__ or Custom.__doc__}
    )
    for each in set(names).intersection(dir(Distribution)):
        setattr(made, each, _method_beside_parameter(each))
    if form is FromLogpdf:
        _require_density(made)
    return made


def _method_beside_parameter(name: str) -> property:
    """With a parameter called `mean`, `dist.mean()` stays the method and `params` has the value."""
    return property(
        lambda dist: getattr(Distribution, name).__get__(dist),
        lambda dist, value: vars(dist).update({name: value}),
    )


def _require_density(family: type[Distribution]) -> None:
    """A fit to exact times never integrates the density, so a missing constant is caught here.

    One success is enough: the parameters may have a joint constraint that a trial breaks.
    """
    specs, failures = declared(family), []
    for low, high in ((0.3, 0.8), (0.9, 0.4), (-0.3, -0.8), (1.2, 2.1), (2.1, 1.2)):
        values = zip(specs.items(), np.linspace(low, high, len(specs)), strict=True)
        try:
            check_tables(family(**{name: spec.domain.value(at) for (name, spec), at in values}))
        except NotADensity as failure:
            failures.append(failure)
        else:
            return
    raise failures[0]


def _parameter_names(formula: Formula) -> list[str]:
    _, *arguments = inspect.signature(formula).parameters.values() or [None]
    if not arguments or any(
        each is None or each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        for each in arguments
    ):
        raise TypeError("the function must take x, then one named argument for each parameter")
    names = [each.name for each in arguments if each is not None]
    for each in names:
        if each in ("base", "params", "self") or each.startswith("_"):
            raise ValueError(f"{each!r} already has a meaning for a distribution; rename it")
    return names


def _declared(name: str, low: float, high: float) -> Any:
    if not low < high:
        raise ValueError(f"the domain of {name} must have low < high, not ({low}, {high})")
    wall = LOGIT if math.isfinite(high - low) else WIDE
    # Beside a bound other than 0, a float holds a distance of e^-31 at best.
    walls = (
        -LOGIT if 0 < abs(low) < math.inf else -WIDE,
        LOGIT if 0 < abs(high) < math.inf else wall,
    )
    return parameter(low=float(low), high=float(high), walls=walls, spikes=(-1, 1))


class _Identified(type):
    """Two users' classes may share a name, so their reprs say which object each one is."""

    def __repr__(cls) -> str:
        return f"<custom family {cls.__name__} at {id(cls):#x}>"
