"""Families and generators that users define by one function."""

import inspect
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxlife._errors import InputError
from jaxlife.distributions.core.parameters import LOGIT, WIDE, parameter
from jaxlife.distributions.custom import generator_checks
from jaxlife.distributions.custom.forms import (
    Custom,
    FromCdf,
    FromCumulativeHazard,
    FromLogpdf,
    FromSf,
)
from jaxlife.distributions.custom.generators import CustomGenerator
from jaxlife.distributions.custom.recorded import Recorded, UserFunction
from jaxlife.distributions.custom.screening import require_density, trials
from jaxlife.distributions.custom.support import Support
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.intervals import Interval
from jaxlife.runtime.settings import float64

_STARTS = (0.0, -1.6, 1.6, -4.6, 5.3)  # of a generator's log or logit, from its neutral value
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
    names = _parameter_names(formula)
    fields = {
        each: parameter(low=low, high=high, walls=_walls(low, high), spikes=(-1, 1))
        for each, (low, high) in _domains(names, domains).items()
    }
    members = _members(formula, fields, Custom)

    def on(ends: Support) -> Any:
        restricted = not ends.is_everything
        return _made(
            formula, name, form, members | {"_support": ends}, restricts_support=restricted
        )

    made = on(_checked_support(support))
    if form is FromLogpdf:
        require_density(made)
    elif support is None and _ends_at_one(members["_formula"], made, _WHEN_ALL_FAILED[form]):
        return on(Support(0.0, 1.0))
    return made


def generator(
    *,
    cdf: UserFunction | None = None,
    sf: UserFunction | None = None,
    neutral: Mapping[str, float] | None = None,
    domains: Mapping[str, tuple[float, float]] | None = None,
    name: str | None = None,
) -> type[Any]:
    """A new generator, from a `jax.numpy` function of its base's cdf G and the parameters.

    With `sf`, the function takes and gives a survival probability. The result is a class that works
    wherever `jl.Exponentiated` does. `neutral` has the values at which it is its base, where the
    formula may be 0 / 0, and `domains` are as in `custom`. A ValueError says when the formula is no
    distribution, or cannot keep the digits of both tails.

    >>> Power = generator(cdf=lambda G, alpha: (alpha**G - 1) / (alpha - 1), neutral={"alpha": 1})
    >>> Power(jl.Weibull(shape=2.0)).params
    {'alpha': None, 'shape': 2.0, 'scale': None}
    """
    if (formula := cdf or sf) is None or (cdf and sf):
        raise TypeError("generator takes exactly one of cdf and sf")
    names, neutral = _parameter_names(formula, least=0), dict(neutral or {})
    ends = _domains(names, domains)
    if unknown := set(neutral) - set(names):
        raise InputError(f"neutral names {sorted(unknown)}, but the parameters are {names}")
    fields = {n: _of_generator(n, ends[n], neutral.get(n), len(names)) for n in names}
    members = _members(formula, fields, CustomGenerator)
    members["_sign"] = 1 if cdf else -1
    made = _made(formula, name, CustomGenerator, members)
    if error := members["_formula"].error():
        raise error
    for member, value in generator_checks.checked(made).items():
        setattr(made, member, value)
    return made


def _of_generator(name: str, ends: Interval, neutral: float | None, parameters: int) -> Any:
    if neutral is not None and not (ends.low <= neutral <= ends.high and math.isfinite(neutral)):
        raise InputError(
            f"the neutral {name}, {neutral}, is not in ({ends.low:g}, {ends.high:g}); give domains="
        )
    is_inside = neutral is not None and ends.low < neutral < ends.high
    centre = ends.coordinate(float(neutral)) if neutral is not None and is_inside else 0.0
    # Every combination of these is searched, so many parameters have fewer each.
    starts = tuple(float(ends.value(centre + x)) for x in _STARTS[: 5 if parameters < 3 else 3])
    facts = {"neutral": None if neutral is None else float(neutral), "starts": starts}
    return parameter(low=ends.low, high=ends.high, walls=_walls(*ends), **facts)


def _domains(names: list[str], given: Mapping[str, Any] | None) -> dict[str, Interval]:
    if unknown := set(given or {}) - set(names):
        raise InputError(f"domains names {sorted(unknown)}, but the parameters are {names}")
    found = {n: Interval(*map(float, (given or {}).get(n, (0.0, math.inf)))) for n in names}
    for name, (low, high) in found.items():
        if not low < high:
            raise InputError(f"the domain of {name} must have low < high, not ({low}, {high})")
    return found


def _members(formula: UserFunction, fields: dict[str, Any], form: type) -> dict[str, Any]:
    found = {
        "__annotations__": dict.fromkeys(fields, Any),
        "_formula": Recorded(formula, list(fields)),
    }
    return fields | found | {"__doc__": formula.__doc__ or form.__doc__}


def _made(
    formula: UserFunction, name: str | None, form: type, members: dict[str, Any], **traits: bool
) -> Any:
    title = name or getattr(formula, "__name__", "<lambda>").replace("<lambda>", "Custom")
    made = _Identified(title, (form,), members, **traits)
    for each in set(members["__annotations__"]).intersection(dir(Distribution)):
        setattr(made, each, _method_beside_parameter(each))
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


def _parameter_names(formula: UserFunction, least: int = 1) -> list[str]:
    _, *arguments = inspect.signature(formula).parameters.values() or [None]
    if len(arguments) < least or any(
        each is None or each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        for each in arguments
    ):
        raise TypeError("the function must take x, then one named argument for each parameter")
    names = [each.name for each in arguments if each is not None]
    for each in names:
        if each in ("base", "params", "self") or each.startswith("_"):
            raise InputError(f"{each!r} already has a meaning for a distribution; rename it")
    return names


def _walls(low: float, high: float) -> tuple[float, float]:
    wall = LOGIT if math.isfinite(high - low) else WIDE
    # Beside a bound other than 0, a float holds a distance of e^-31 at best.
    return -LOGIT if 0 < abs(low) < math.inf else -WIDE, LOGIT if 0 < abs(high) < math.inf else wall


class _Identified(type):
    """Two users' classes may share a name, so their reprs say which object each one is."""

    def __repr__(cls) -> str:
        return f"<custom family {cls.__name__} at {id(cls):#x}>"
