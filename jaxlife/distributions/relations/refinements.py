"""The simpler baselines that a spline or a piecewise hazard contains, with no parameter held."""

from collections.abc import Iterator

from jaxlife.distributions.baselines.gamma import Exponential
from jaxlife.distributions.baselines.loglogistic import LogLogistic
from jaxlife.distributions.baselines.piecewise import PiecewiseExponential
from jaxlife.distributions.baselines.spline import Spline
from jaxlife.distributions.baselines.weibull import Weibull
from jaxlife.distributions.core.layer import Law, own_values
from jaxlife.distributions.core.tree import rebuilt, walk


def coarsenings(larger: Law, smaller: Law) -> Iterator[Law]:
    """`larger` with one such baseline in a simpler form, which may be one that `smaller` has."""
    others = [layer for _, layer in walk(smaller)]
    for path, layer in walk(larger):
        for simpler in _within(layer, others):
            yield rebuilt(larger, lambda at, own, x=simpler, path=path: x if at == path else own)  # type: ignore[misc]


def _within(layer: Law, others: list[Law]) -> Iterator[Law]:
    if any(x is not None for name, x in own_values(layer).items() if not name.startswith("knot")):
        return
    if isinstance(layer, PiecewiseExponential):
        yield Exponential()
        alike = (each for each in others if isinstance(each, PiecewiseExponential))
        yield from (each for each in alike if set(each.breaks) < set(layer.breaks))
    elif isinstance(layer, Spline):
        yield Weibull() if layer.on == "hazard" else LogLogistic()
        splines = (each for each in others if isinstance(each, Spline) and each.on == layer.on)
        yield from (each for each in splines if set(each.knots) < set(layer.knots))
