"""What there is to say of a family's named parts, and of a share that never fails."""

import math

from jaxlife.data.sample import modes_of
from jaxlife.distributions.composites import causes
from jaxlife.distributions.composites.composite import Composite
from jaxlife.distributions.core.components import components
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.core.tree import traits, walk
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted


def composite_in(family: Law) -> Composite | None:
    """The outermost layer with parts."""
    return next((layer for _, layer in walk(family) if isinstance(layer, Composite)), None)


def with_incidence(family: Distribution) -> tuple[str, ...]:
    """The outermost parts, if they have an incidence."""
    return tuple(dict.fromkeys(each.parts[0] for each in components(family) if each.parts))


def uses_modes(fit: Fitted) -> bool:
    """Whether the likelihood is that of the causes too, and not only of the times."""
    return bool(causes.causes_of(fit.family)) and modes_of(fit.sample) is not None


def never_failing(dist: Distribution) -> float:
    """The share of units that lasts for ever."""
    return float(dist.sf(math.inf)) if traits(dist).may_never_fail else 0.0
