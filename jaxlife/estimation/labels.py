"""Give like parts the names of those that they resemble in a parent fit, or in the truth.

A fit puts such parts in the order of their medians, which resamples of close medians do not keep.
"""

import numpy as np

from jaxlife._arrays import Flags, Floats
from jaxlife.data.batch import Batch
from jaxlife.distributions.composites.mixture import Mixture
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.layer import Path
from jaxlife.distributions.core.tree import walk, with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import Collected
from jaxlife.model import parts
from jaxlife.model.model import Model

_SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])  # of each part, at whose times parts are compared
_CONDITIONS = 4  # rows of covariates at which they are


def match_parts(options: Options, reference: Floats, like: Batch, collected: Collected) -> None:
    """Rename in place. `like` has the covariates, and any modes, of a sample that was fitted."""
    model = options.model
    pairs = list(parts.like_pairs(model.structure, causes_known=like.mode is not None))
    pairs = [pair for pair in pairs if parts.can_change_places(model, *pair)]
    if not pairs or np.isnan(reference).any():
        return
    rows = np.linspace(0, like.time.shape[1] - 1, _CONDITIONS).astype(np.intp)
    table = {name: column[0, rows, None] for name, column in like.table.items()}
    table[regression.EFFECT] = np.zeros(())

    def at(values: Floats) -> Distribution:
        return regression.at(with_values(options.family, values.T[..., None, None]), table)

    estimates, truth = collected.fetch(), at(reference[None])
    # Each exchange brings the parts nearer, and may let another pair come nearer still.
    for _ in pairs:
        for pair in pairs:
            _exchange(model, estimates, *pair, _are_crossed(at(estimates.values), truth, pair))


def _are_crossed(fitted: Distribution, reference: Distribution, pair: tuple[Path, Path]) -> Flags:
    """Whether exchanging two parts lessens the squared distances of their cdfs and weights."""
    laws = [_part(reference, path)[0] for path in pair]
    times = np.concatenate([law.ppf(_SHARES) for law in laws], axis=-1)

    def contrast(dist: Distribution) -> Floats:
        (first, one), (second, other) = (_part(dist, path) for path in pair)
        cdfs = first.cdf(times) - second.cdf(times)
        return np.concatenate([cdfs, one - other + 0 * cdfs[..., :1]], axis=-1)

    return (contrast(fitted) * contrast(reference)).sum((1, 2)) < 0


def _part(dist: Distribution, path: Path) -> tuple[Distribution, Floats | float]:
    whole = dict(walk(dist))[path[:-1]]
    weight = whole.weights[path[-1]] if isinstance(whole, Mixture) else 1.0
    return whole.parts[path[-1]], weight  # type: ignore[attr-defined]


def _exchange(model: Model, estimates: Estimates, first: Path, second: Path, chosen: Flags) -> None:
    structure, samples = model.structure, np.flatnonzero(chosen)
    (own, weight), (other, other_weight) = (
        parts.coordinates_of(structure, part) for part in (first, second)
    )
    if weight is not None and other_weight is not None:
        own, other = [*own, weight], [*other, other_weight]
    order = np.arange(len(model.names))
    order[own + other] = other + own
    values, edges = estimates.values[samples][:, order], estimates.edges[samples][:, order]
    cov = estimates.cov[samples][:, order][:, :, order]
    if weight is not None and other_weight is None:  # the last part's is what the others leave
        weights = parts.weights_beside(structure, first)
        if structure.is_coefficient[weight]:
            for each in (values, edges, cov, cov.swapaxes(1, 2)):
                each[:, weights] *= -1
        else:
            values[:, weight] = 1 - values[:, weights].sum(1)
            edges[:, weight] = -np.sign(edges[:, weights].sum(1))
            for each in (cov, cov.swapaxes(1, 2)):
                each[:, weight] = -each[:, weights].sum(1)
    estimates.values[samples], estimates.edges[samples], estimates.cov[samples] = values, edges, cov
    for note in (estimates.notes.get(sample, {}) for sample in samples.tolist()):
        for old, new in ((first, second), (second, first)):
            if tuple(note.get("needless", ())[: len(old)]) == old:
                note["needless"] = [*new, *note["needless"][len(old) :]]
                break
