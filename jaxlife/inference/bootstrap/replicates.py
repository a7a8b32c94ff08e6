"""What each resample says of a quantity, which is never read from where a search merely stopped."""

from typing import NamedTuple

import numpy as np

from jaxlife._arrays import Flags, Floats, namespace
from jaxlife.distributions.core.regression import at
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.fitted import Fitted, batch_of
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.inference.intervals.critical import at_first_failure
from jaxlife.inference.quantities.endless import endless
from jaxlife.inference.quantities.quantity import Quantity
from jaxlife.model.model import Model


class Replicates(NamedTuple):
    """A row for each resample."""

    values: Floats
    undetermined: Flags  # any value in the quantity's range is as good; `values` is then NaN


def _on_a_spike(estimates: Estimates) -> Flags:
    """Unlike a fit that narrows onto one instant, these approach no distribution."""
    return estimates.has(Status.UNBOUNDED) & (estimates.cause != Cause.ONE_INSTANT)


def of_parameters(model: Model, estimates: Estimates) -> Replicates:
    """In NumPy or under a trace."""
    stopped = _on_a_spike(estimates) | (estimates.cause == Cause.NO_FAILURES)
    undetermined = stopped[:, None] & model.free & (estimates.edges == 0)
    values = model.at_edges(estimates.values, estimates.edges)
    return Replicates(namespace(values).where(undetermined, np.nan, values), undetermined)


def of_quantity(
    parent: FittedBatch, estimates: Estimates, quantity: Quantity, at_edges: bool
) -> Replicates:
    """With `at_edges`, the quantity may depend on a parameter itself, and is tried at its edge."""
    found = np.array(quantity(estimates.values))
    if at_edges and len(running := np.flatnonzero(estimates.edges.any(1))):
        limits = quantity(parent.options.model.at_edges(estimates.values, estimates.edges)[running])
        # Where it has no value there, the best point reached is as near the limit as a float is.
        found[running] = np.where(np.isnan(limits), found[running], limits)
    undetermined = np.zeros(found.shape, bool)
    if (empty := estimates.cause == Cause.NO_FAILURES).any():
        found[empty] = endless(parent, quantity, np.zeros(1, np.intp), estimates.values[empty][:1])
        undetermined[empty] = np.isnan(found[empty])
    undetermined[_on_a_spike(estimates)] = True
    return Replicates(np.where(undetermined, np.nan, found), undetermined)


def reflected(fit: Fitted, estimates: Estimates) -> Estimates:
    """The estimates, with a location that is the first failure turned to the other side of it.

    Such an estimate is always too late, and its resamples later still. Each one's error, in units
    of its own spread of lives, is thus how much earlier the truth may be.
    """
    (located,) = at_first_failure(fit.options.model, fit.estimates)
    if not located.any():
        return estimates
    turned = estimates.take(np.arange(len(estimates)))
    both = np.vstack([fit.estimates.values, estimates.values])
    spread = _typical(fit, both).median()[:, None] - both
    with np.errstate(all="ignore"):
        ratio = np.where(np.isfinite(spread[0] / spread[1:]), spread[0] / spread[1:], 1.0)
    earlier = np.maximum(both[0] - (both[1:] - both[0]) * ratio, 0.0)
    turned.values[:, located] = earlier[:, located]
    return turned


def _typical(fit: Fitted, values: Floats) -> Distribution:
    """At the covariates of the first failure, if there are any."""
    row, table = fit.sample.upper.argmin(), batch_of(fit).table
    return at(with_values(fit.family, values.T), {n: x[0, row] for n, x in table.items()})
