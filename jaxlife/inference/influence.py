"""Each row's influence on a maximum of the likelihood."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.estimation import sandwich
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.fitted import Results
from jaxlife.estimation.fitted_batch import FittedBatch, by_block
from jaxlife.inference.applicability import require_mle


def influence(fits: Results[Any], rows: int, executor: Executor | None = None) -> Floats:
    """As (samples, parameters, rows). It is NaN beyond a sample's rows, or unless converged."""
    require_mle(fits.options, "influence", "use bootstrap()")
    if fits.options.schema.group:
        raise InputError("influence is of independent rows, so it cannot take a random effect")
    shape, served = (len(fits.options.model.names), rows), fits.estimates.has(Status.CONVERGED)
    return by_block(fits, partial(_of_block, rows), [shape], executor, served, label="Influence")[0]


def _of_block(rows: int, fitted: FittedBatch) -> list[Floats]:
    found = np.where(fitted.batch.counts[:, None] > 0, sandwich.influence(fitted), np.nan)
    return [np.pad(found, [(0, 0), (0, 0), (0, rows - found.shape[2])], constant_values=np.nan)]
