"""A life test as a source of samples, for the host and for the program that draws and fits."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife._arrays import Indices, Numeric, namespace
from jaxlife.data.batch import Batch, padded_width
from jaxlife.data.covariates import Covariates
from jaxlife.data.regressors import Schema
from jaxlife.distributions.core.regression import of_rows
from jaxlife.distributions.core.tree import for_programs
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.likelihood import Terms
from jaxlife.estimation.on_device import Samples
from jaxlife.runtime.compiler import Work
from jaxlife.runtime.rowwise import Field
from jaxlife.simulation.censoring import LeftCensoring, Scheme
from jaxlife.simulation.sampling import Replicates


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Experiment:
    """Only the kind of scheme and the padded width are compiled in."""

    kind: type[Scheme] = dataclasses.field(metadata={"static": True})
    width: int = dataclasses.field(metadata={"static": True})
    truth: Distribution
    inputs: dict[str, Any]
    words: Numeric
    rows: Any
    schema: Schema = dataclasses.field(metadata={"static": True})
    covariates: tuple[Numeric, ...]

    @classmethod
    def of(
        cls,
        truth: Distribution,
        n: int,
        scheme: Scheme,
        words: tuple[int, int],
        schema: Schema,
        table: Covariates | None,
    ) -> "Experiment":
        """`truth` may vary by row, and `schema` is that of the family that is fitted."""
        width = padded_width(rows := scheme.rows(n))
        every = np.arange(width) % rows
        truth, covariates = (
            of_rows(truth, every),
            tuple(x[every] for x in schema.encoded(table).values()),
        )
        inputs = scheme.inputs(width)
        return cls(
            type(scheme),
            width,
            for_programs(truth),
            inputs,
            np.array(words),
            rows,
            schema,
            covariates,
        )

    def _observed(self, indices: Numeric) -> Batch:
        replicates = Replicates(self.words, indices, self.rows, self.width)
        batch = self.kind.observe(replicates, self.truth, **self.inputs)
        covariates = (
            namespace(batch.time).broadcast_to(x, batch.time.shape) for x in self.covariates
        )
        return dataclasses.replace(batch, covariates=tuple(covariates), schema=self.schema)

    def batch(self, table: Array) -> Batch:
        """Under a trace, for a column of replicates' indices."""
        return self._observed(table).first_rows(self.rows)

    def on_host(self, indices: Indices) -> Batch:
        """These replicates' samples."""
        return self._observed(indices[:, None]).mapped(lambda column: column[:, : self.rows])

    def on_device(self, indices: Indices) -> Samples:
        """The same samples, to be drawn where they are fitted."""
        fields, terms = [Field(indices[:, None], 1)], Terms(failure=self.kind is LeftCensoring)
        return Samples(
            self, fields, self.width, terms, lambda some: self.on_host(indices[some]), Work.BOTH
        )
