"""Estimators that match summaries of the distribution to the sample's, one for each free parameter.

The engine minimises n/2 times the sum of squared misfits, so a solution is a minimum of 0.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife._arrays import Floats, PyTree
from jaxlife.data.batch import Batch
from jaxlife.distributions.core.levels import ODDS, Level
from jaxlife.distributions.core.tree import traits
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.methods.other_criteria import restated
from jaxlife.estimation.options import Options
from jaxlife.estimation.search.optimum import optimise
from jaxlife.numerics.quadrature import logistic_rule

# The rule stops at a finite reach, so an infinite moment is only a huge one, and a climb can start
# from it. The last node's share of the sum tells the two apart.
NODES, LOG_WEIGHTS = logistic_rule(128, 3000.0)
LOG_WEIGHTS -= np.logaddexp.reduce(LOG_WEIGHTS)
_FORMULA_REACH = 27.0  # the log odds up to which any user's formula keeps some digits
_SOLVED = 1e-8


def log_quantiles(dist: Distribution, nodes: Array) -> Array:
    """The log of the quantile at each node."""
    if not traits(dist).users_formula:
        return dist.time_at(Level(ODDS, nodes)).log
    # A user's formula runs out of digits, so its tail goes on straight, as a power law's does.
    near = jnp.clip(nodes, -_FORMULA_REACH, _FORMULA_REACH)
    logs = dist.time_at(Level(ODDS, near)).log
    before = int(np.searchsorted(NODES, _FORMULA_REACH - 5))
    slope = (logs[len(NODES) - 1] - logs[before]) / (_FORMULA_REACH - NODES[before])
    return logs + slope * jnp.maximum(nodes - near, 0.0)


def shares(log_terms: Array) -> tuple[Array, Array]:
    """The log of a sum over the nodes, and each term's share of it."""
    largest = lax.stop_gradient(log_terms).max()
    terms = jnp.exp(log_terms - largest)
    return largest + jnp.log(terms.sum()), terms / terms.sum()


@dataclasses.dataclass(frozen=True)
class Equations:
    """Summaries are the log of the mean, the log of a relative spread, and then measures of shape.

    Each then answers mainly to one parameter, which raw moments of a narrow sample do not.
    """

    order: int
    has_spikes = False

    def of_sample(self, batch: Batch) -> list[Floats]:
        """Each summary, for each sample. They are not finite if the sample has no spread."""
        raise NotImplementedError

    def of_distribution(self, log_quantile: Array) -> tuple[list[Array], Array]:
        """Each summary, and the last node's share of the highest moment that they need."""
        raise NotImplementedError

    def prepare(self, batch: Batch, log_time: Floats) -> PyTree:
        with np.errstate(all="ignore"):
            summaries = self.of_sample(batch)
        spread = np.exp(summaries[1]) if self.order > 1 else np.ones(len(batch))
        # As data, the nodes tell the engine how much work one evaluation is.
        return summaries, spread, batch.units, np.broadcast_to(NODES, (len(batch), len(NODES)))

    def __call__(self, dist: Distribution, rows: PyTree) -> Array:
        observed, spread, units, nodes = rows
        summaries, beyond_reach = self.of_distribution(log_quantiles(dist, nodes))
        mean, *others = (own - seen for own, seen in zip(summaries, observed, strict=True))
        return units / 2 * sum(misfit**2 for misfit in (mean / spread, *others, beyond_reach))


def solve(kind: type[Equations], options: Options, batch: Batch) -> Estimates:
    """Of several solutions, the one reached from the maximum of the likelihood."""
    likelihood = options.problem(batch, Likelihood())
    equations, start = kind(len(options.model.free_names)), options.start_values
    if start is None:
        guide = optimise(likelihood, options.search)
        start = np.where(guide.has(Status.CONVERGED)[:, None], guide.values, np.nan)
    problem = options.problem(batch, equations)
    estimates = optimise(problem, "local", start)
    # A solution is the best that any search could find. A near miss proves nothing yet.
    missed = problem.at_values(estimates.values).value > _SOLVED
    if len(again := np.flatnonzero(missed & estimates.has(Status.CONVERGED, Status.BOUNDARY))):
        wider = optimise(
            options.problem(batch.take(again), equations), "global", options.start_values
        )
        estimates.put(again, wider)
        missed = problem.at_values(estimates.values).value > _SOLVED
    no_spread = batch.fits_one_instant & (equations.order > 1)
    unsolved = (missed & ~estimates.has(Status.FAILED)) | estimates.has(Status.BOUNDARY) | no_spread
    estimates.status[unsolved & ~estimates.has(Status.BOUNDARY)] = Status.FAILED.code
    estimates.cause[unsolved] = Cause.NO_SOLUTION
    return restated(estimates, likelihood)
