"""Every public name. Whatever is not listed here is private."""

from jaxlife.data import datasets
from jaxlife.data.sample import DataError, Sample

__all__ = [
    "DataError",
    "Sample",
    "datasets",
]
