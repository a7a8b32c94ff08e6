"""Families that users define by one function."""

import inspect
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxlife._errors import InputError
from jaxlife.distributions.core.parameters import LOGIT, WIDE, parameter
from jaxlife.distributions.custom.forms import (
    Custom,
    FromCdf,
    FromCumulativeHazard,
    FromLogpdf,
    FromSf,
)
from jaxlife.distributions.custom.recorded import Recorded, UserFunction
from jaxlife.distributions.custom.screening import require_density, trials
from jaxlife.distributions.custom.support import Support
from jaxlife.distributions.distribution import Distribution
from jaxlife.runtime.settings import float64

# What each form gives once every unit has failed.
_WHEN_ALL_FAILED: dict[type, float] = {FromCdf: 1.0, FromSf: 0.0, FromCumulativeHazard: math.inf}


def custom(
    *,
    cdf: UserFunction | None = None,
    sf: UserFunction | None = None,
    cumulative_hazard: UserFunction | None = None,
    logpdf: UserFunction | None = None,
    domains: Mapping[str, tuple[float, float]] | None = None,
    name: str | None = None,
    support: tuple[float, float] | None = None,
) -> type[Any]:
    """A new family, from one `jax.numpy` function of one time x and the parameters.

    The result is a class that works wherever `jl.Weibull` does. Parameters are read from the
    function's signature, and are positive unless `domains` gives another open interval.
    `cumulative_hazard` is the fastest form and keeps the most digits. A `logpdf` must include its
    normalising constant: a ValueError says when it does not integrate to 1.

    The support is x > 0, unless `support` gives its two ends or the formula plainly ends at 1.
    Constants that the function reads keep the values that they have now.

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
        raise InputError(f"domains names {sorted(unknown)}, but the parameters are {names}")
    namespace = {each: _declared(each, *domains.get(each, (0.0, math.inf))) for each in names}
    recorded = Recorded(formula, names)
    namespace |= {"__annotations__": dict.fromkeys(names, Any), "_formula": recorded}
    namespace |= {"__doc__": formula.__doc__ or Custom.__doc__}
    title = name or getattr(formula, "__name__", "<lambda>").replace("<lambda>", "Custom")

    def on(ends: Support) -> Any:
        members, restricted = namespace | {"_support": ends}, not ends.is_everything
        made = _Identified(title, (form,), members, restricts_support=restricted)
        for each in set(names).intersection(dir(Distribution)):
            setattr(made, each, _method_beside_parameter(each))
        return made

    made = on(_checked_support(support))
    if form is FromLogpdf:
        require_density(made)
    elif support is None and _ends_at_one(recorded, made, _WHEN_ALL_FAILED[form]):
        return on(Support(0.0, 1.0))
    return made


def _checked_support(support: Any) -> Support:
    match support:
        case None:
            return Support()
        case (Real() as low, Real() as high) if 0 <= float(low) < float(high):
            return Support(float(low), float(high))
    raise InputError(f"support must be (low, high) with 0 <= low < high, not {support!r}")


def _ends_at_one(formula: Recorded, family: type[Distribution], all_failed: float) -> bool:
    """Whether, whatever the parameters, the last unit fails exactly at 1, as for a proportion."""
    if not formula.runs:
        return False
    columns = np.array([list(values.values()) for values in trials(family)]).T
    # JAX may keep an executable for as long as its function, and the formula lives for ever.
    compiled = jax.jit(lambda *arguments: formula(*arguments))
    with float64():
        before, end = np.asarray(compiled(np.array([[0.99], [1.0]]), *columns))
    return bool((end == all_failed).all() and not np.isclose(before, all_failed, 0, 1e-9).all())


def _method_beside_parameter(name: str) -> property:
    """With a parameter called `mean`, `dist.mean()` stays the method and `params` has the value."""
    return property(
        lambda dist: getattr(Distribution, name).__get__(dist),
        lambda dist, value: vars(dist).update({name: value}),
    )


def _parameter_names(formula: UserFunction) -> list[str]:
    _, *arguments = inspect.signature(formula).parameters.values() or [None]
    if not arguments or any(
        each is None or each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        for each in arguments
    ):
        raise TypeError("the function must take x, then one named argument for each parameter")
    names = [each.name for each in arguments if each is not None]
    for each in names:
        if each in ("base", "params", "self") or each.startswith("_"):
            raise InputError(f"{each!r} already has a meaning for a distribution; rename it")
    return names


def _declared(name: str, low: float, high: float) -> Any:
    if not low < high:
        raise InputError(f"the domain of {name} must have low < high, not ({low}, {high})")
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
