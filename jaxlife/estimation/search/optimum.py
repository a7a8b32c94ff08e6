"""The one path to an estimate: search, judge, and report in the data's own unit."""

from typing import Any

import numpy as np

from jaxlife._arrays import Flags, Floats, Indices, Numeric, SomeArray, namespace
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search.separate_parts import separate_maxima
from jaxlife.estimation.search.stages import Found, search
from jaxlife.estimation.search.verdict import judge
from jaxlife.model import parts
from jaxlife.model.model import Model
from jaxlife.model.structure import Structure


def optimise(
    problem: Problem, kind: str, start: Floats | None = None, first: Minima | None = None
) -> Estimates:
    """Minimise a problem's criterion for each sample, from `start` or after a `first` climb.

    `loglik` and `cov` read it as a negative log-likelihood, so other estimators replace them.
    """
    found = search(problem, kind, start, first)
    estimates, needless = estimates_of(problem, found)
    for sample, optima in found.others.items():
        others = np.c_[problem.loglik(optima), problem.values(optima)]
        estimates.notes[sample] = {"others": others.tolist()}
    note_needless(problem.model.structure, needless, estimates.notes)
    return estimates


def estimates_of(problem: Problem, found: Found) -> tuple[Estimates, Any]:
    """With no notes, and with `Verdict.needless`. In NumPy or under a trace."""
    xp = problem.xp
    model = problem.model
    (point, status, cause, edges, needless) = judge(problem, found)
    converged, unbounded = status == Status.CONVERGED.code, status == Status.UNBOUNDED.code
    cov = covariance_of_values(model, point.x, found.diagnosis.covariance, converged)
    if xp is np and problem.batch.mode is not None:
        failed = status == Status.FAILED.code
        odd = np.flatnonzero(~converged & ~failed & (problem.batch.failures > 0))
        if len(odd):
            point, cov[odd], regular = _with_separate_maxima(problem, point, found.origin, odd)
            edges[odd] *= ~regular
    loglik = xp.where(unbounded, np.inf, problem.loglik(point))
    held = model.take(point.sample).held_values
    values = xp.where((point.value == np.inf)[:, None], held, problem.values(point))
    status, cause, edges = (each.astype(np.int8) for each in (status, cause, edges))
    beside_spike, units = found.beside_spike & ~unbounded, problem.batch.units
    return Estimates(values, cov, loglik, status, cause, edges, beside_spike, units), needless


def note_needless(
    structure: Structure, needless: Numeric, notes: dict[int, dict[str, Any]]
) -> None:
    """Name the part that adds nothing, in the notes of each sample that has one."""
    for index, (part, _) in enumerate(parts.ways_to_drop(structure)):
        for sample in np.flatnonzero(needless == index).tolist():
            notes.setdefault(sample, {})["needless"] = list(part)


def _with_separate_maxima(
    problem: Problem, point: Minima, origin: Floats, samples: Indices
) -> tuple[Minima, Floats, Flags]:
    """All the points; and for these samples the covariance, and the parameters that have one."""
    model, old = problem.model.take(samples), point.take(samples)
    x, regular, of_x = separate_maxima(problem, old, origin[samples])
    value = problem.evaluate(samples, x).value
    point.put(samples, old._replace(x=x, value=np.where(value < np.inf, value, old.value)))
    with np.errstate(all="ignore"):
        cov = model.covariance(x, of_x)
    both = regular[:, :, None] & regular[:, None]
    return point, np.where(both, cov, model.blank_covariance()), regular


def covariance_of_values(
    model: Model, x: SomeArray, of_x: SomeArray, regular: Numeric
) -> SomeArray:
    """By the delta method, from the covariance of the coordinates. Blank unless `regular`."""
    xp = namespace(x)
    with np.errstate(all="ignore"):
        cov = model.covariance(x, of_x)
    # A time beyond about 1e±150 has a variance that no float can hold.
    variances = cov.diagonal(0, 1, 2)
    representable = (variances > 4 * np.finfo(cov.dtype).tiny) & (variances < np.inf)
    usable = regular & (representable | ~model.free).all(1)
    return xp.where(usable[:, None, None], cov, model.blank_covariance())
