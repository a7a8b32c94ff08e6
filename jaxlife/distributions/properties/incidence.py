"""The probability of failing by one cause."""

from jaxlife._arrays import Numeric, namespace
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.distributions.core.components import Component, components
from jaxlife.distributions.core.layer import Law
from jaxlife.distributions.properties.failures import BEFORE, of_value, strands, total


def _names(component: Component) -> list[str]:
    """A part within a part is `outer.inner`."""
    return [".".join(component.parts[: depth + 1]) for depth in range(len(component.parts))]


def check_cause(dist: Law, cause: object) -> None:
    causes = dict.fromkeys(name for component in components(dist) for name in _names(component))
    if not causes:
        raise InputError(
            f"{dist!r} has no causes of failure; incidence needs a Competing or a Mixture, "
            "which is not inside Truncated or a sum"
        )
    check_choice("cause", cause, causes)


def incidence(cause: str, dist: Law, t: Numeric) -> Numeric:
    own = [each for each in strands(dist, BEFORE, t) if cause in _names(each.component)]
    return total(own, of_value(lambda u: (namespace(u).zeros_like(u), 1.0))).value()
