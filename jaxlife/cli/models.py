"""From arguments to a family: its copies for a mixture or for causes, formulas and values."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from jaxlife._errors import InputError
from jaxlife.cli.own_families import family_called
from jaxlife.data.covariates import Covariates
from jaxlife.data.formula import Formula
from jaxlife.data.modes import MOST_CAUSES, causes_named
from jaxlife.data.sample import Sample, modes_of
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.composites.causes import causes_of
from jaxlife.distributions.composites.competing import Competing
from jaxlife.distributions.composites.mixture import Mixture
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import predictors
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.generators.cure import Cure
from jaxlife.distributions.generators.shifted import Shifted
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions

Value = TypeVar("Value")
_POPULATIONS = {2: ("early", "late"), 3: ("early", "middle", "late")}


def by_name(assignments: Sequence[tuple[str, Value]]) -> dict[str, Value]:
    names = [name for name, _ in assignments]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given more than once")
    return dict(assignments)


def covariates(names: Iterable[str], arguments: argparse.Namespace) -> list[str]:
    """The columns that the formulas use, whether they stand in a family or in --formula."""
    used = [x for name in names for x in regression.columns_read(family_called(name))]
    formulas = [Formula.parse(text) for _, text in arguments.formula]
    used += [name for each in formulas for name in (*each.variables, each.group) if name]
    return list(dict.fromkeys(used))


def composed(
    name: str, arguments: argparse.Namespace, sample: Sample | None = None
) -> Distribution:
    """From the inside out: a location, a mixture, a copy for each cause, and a cure fraction."""
    family = family_called(name)
    if getattr(arguments, "location", False):
        family = Shifted(family)
    if copies := arguments.mixture:
        parts = _POPULATIONS.get(copies) or [f"part{place + 1}" for place in range(copies)]
        family = Mixture(weights=None, **dict.fromkeys(parts, family))
    has_own_causes = bool(causes_of(family))
    if sample is not None and arguments.mode is not None and not has_own_causes:
        family = Competing(**dict.fromkeys(_causes(sample), family))
    return Cure(family) if arguments.cure else family


def can_vary(family: Distribution, arguments: argparse.Namespace) -> bool:
    """Whether each parameter that has a --formula is there, and may have one."""
    try:
        holding(family, arguments.formula)
    except ValueError:
        return False
    return True


def varying(
    family: Distribution, arguments: argparse.Namespace, table: Covariates | None
) -> Distribution:
    """With its formulas, and a coefficient for each column that they make of the table."""
    family = regression.bound(holding(family, arguments.formula), [table])
    regression.schema_of(family).read(table)  # which refuses a row that a formula cannot take
    return family


def given(family: Distribution, arguments: argparse.Namespace) -> Given | None:
    """The conditions, as numbers or as levels by what each covariate holds."""
    if not arguments.given:
        return None
    if not (words := regression.schema_of(family).words):
        raise InputError("--given sets the covariates of a formula, so it needs --formula")
    values: dict[str, float | str] = {}
    for name, text in by_name(arguments.given).items():
        try:
            values[name] = (
                float(text) if name in regression.variables(family) and not words[name] else text
            )
        except ValueError:
            raise InputError(f"--given {name} must be a number such as 2.5, not {text!r}") from None
    return conditions.checked(family, values)


def _causes(sample: Sample) -> tuple[str, ...]:
    modes = modes_of(sample)
    causes = causes_named((modes.levels or ()) if modes else ())
    if len(causes) < 2:
        found = f"only {causes[0]!r}" if causes else "none"
        raise InputError(f"--mode needs at least two causes of failure, but the column has {found}")
    if len(causes) > MOST_CAUSES:
        raise InputError(
            f"--mode takes up to {MOST_CAUSES} causes, but the column has {len(causes)}; "
            "merge the rare ones"
        )
    return causes


def in_every_part(family: Distribution, values: Mapping[str, Value]) -> dict[str, Value]:
    """`shape` stands for `early.shape` and `late.shape`, but for one that is given in full."""
    spelled_out: dict[str, Value] = {}
    for name, value in values.items():
        meant = [each for each in family.params if each.endswith(f".{name}")]
        spelled_out |= dict.fromkeys([name] if name in family.params else meant or [name], value)
    return spelled_out | {name: values[name] for name in spelled_out.keys() & values.keys()}


def holding(family: Distribution, values: Sequence[tuple[str, float | str]]) -> Distribution:
    """With these values or formulas filled in."""
    held = in_every_part(family, by_name(values))
    for name, value in held.items():
        if name in predictors(family):
            raise InputError(f"{name} has a formula already; its coefficients are {name}:TERM")
        if (fixed := family.params.get(name)) not in (None, value):
            old, new = (repr(x) if isinstance(x, str) else f"{x:g}" for x in (fixed, value))
            raise InputError(f"{name_of(family)} fixes {name} at {old}, so it cannot be {new}")
    return family.replace(**held)
