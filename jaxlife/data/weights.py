"""Sampling weights and clusters."""

import numpy as np

from jaxlife._arrays import Floats
from jaxlife.data.sample import Sample, rows_of


def is_simple_random(sample: Sample) -> bool:
    """Whether the units are independent and equally weighted, as the likelihood assumes."""
    return sample.weight is None and sample.cluster is None


def independent_units(sample: Sample) -> float:
    """The number of clusters, or of units if there are no clusters."""
    return sample.n if sample.cluster is None else int(sample.cluster.max()) + 1


def weighted_count(sample: Sample) -> Floats:
    """What multiplies each row's term of the log-likelihood."""
    return sample.count if sample.weight is None else sample.count * sample.weight


def as_frequencies(sample: Sample) -> Sample:
    """The sample with its weights taken into its counts, which gives the same point estimates."""
    if sample.weight is None:
        return sample
    count = sample.count * sample.weight / (sample.count @ sample.weight / sample.n)
    return rows_of(sample, np.arange(len(sample)), count=count, weight=None, cluster=None)
