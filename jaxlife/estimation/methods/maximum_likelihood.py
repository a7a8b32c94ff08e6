"""Maximum likelihood."""

from jaxlife.data.batch import Batch
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.information import with_expected_errors
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.search.optimum import optimise


def maximum_likelihood(options: Options, batch: Batch) -> Estimates:
    criterion = Likelihood(batch.exact is not None and options.model.structure.traits.costly_tails)
    estimates = optimise(options.problem(batch, criterion), options.search, options.start_values)
    if options.information == "expected":
        return with_expected_errors(options.family, batch, estimates)
    return estimates
