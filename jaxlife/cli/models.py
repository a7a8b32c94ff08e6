"""From arguments to a family: its copies for a mixture or for causes, and its values."""

import argparse
from collections.abc import Mapping, Sequence
from typing import TypeVar

from jaxlife.data.modes import MOST_CAUSES, causes_named
from jaxlife.data.sample import Sample, modes_of
from jaxlife.distributions.catalogue import label
from jaxlife.distributions.competing import Competing
from jaxlife.distributions.cure import Cure
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.generators import Shifted
from jaxlife.distributions.mixture import Mixture
from jaxlife.report.parts import composite_in
from jaxlife.storage.families import parse_family

Value = TypeVar("Value")
Assignments = Sequence[tuple[str, float]]
_POPULATIONS = {2: ("early", "late"), 3: ("early", "middle", "late")}


def by_name(assignments: Sequence[tuple[str, Value]]) -> dict[str, Value]:
    names = [name for name, _ in assignments]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]} is given more than once")
    return dict(assignments)


def built(name: str, arguments: argparse.Namespace, sample: Sample | None = None) -> Distribution:
    """From the inside out: a location, a mixture, a copy for each cause, and a cure fraction."""
    family = parse_family(name)
    if getattr(arguments, "location", False):
        family = Shifted(family)
    if copies := arguments.mixture:
        parts = _POPULATIONS.get(copies) or [f"part{place + 1}" for place in range(copies)]
        family = Mixture(weights=None, **dict.fromkeys(parts, family))
    has_own_causes = isinstance(composite_in(family), Competing)
    if sample is not None and arguments.mode is not None and not has_own_causes:
        family = Competing(**dict.fromkeys(_causes(sample), family))
    return Cure(family) if arguments.cure else family


def _causes(sample: Sample) -> tuple[str, ...]:
    modes = modes_of(sample)
    causes = causes_named((modes.levels or ()) if modes else ())
    if len(causes) < 2:
        found = f"only {causes[0]!r}" if causes else "none"
        raise ValueError(f"--mode needs at least two causes of failure, but the column has {found}")
    if len(causes) > MOST_CAUSES:
        raise ValueError(
            f"--mode takes up to {MOST_CAUSES} causes, but the column has {len(causes)}; "
            "merge the rare ones"
        )
    return causes


def in_every_part(family: Distribution, values: Mapping[str, Value]) -> dict[str, Value]:
    """`shape` stands for `early.shape` and `late.shape`, but for one that is given in full."""
    spelled_out = {}
    for name, value in values.items():
        meant = [each for each in family.params if each.endswith(f".{name}")]
        spelled_out |= dict.fromkeys([name] if name in family.params else meant or [name], value)
    return spelled_out | {name: values[name] for name in spelled_out.keys() & values.keys()}


def holding(family: Distribution, values: Assignments) -> Distribution:
    """With these values filled in."""
    held = in_every_part(family, by_name(values))
    for name, value in held.items():
        if (fixed := family.params.get(name)) not in (None, value):
            raise ValueError(
                f"{label(family)} fixes {name} at {fixed:g}, so it cannot be {value:g}"
            )
    return family.replace(**held)
