"""Maximum likelihood as a pure JAX function."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife._arrays import Numeric, is_traced, namespace
from jaxlife._checks import check_choice
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.data.sample import Data, Sample, as_any_sample
from jaxlife.distributions.base import Family, as_family
from jaxlife.distributions.core.regression import bound_to, grouping
from jaxlife.distributions.core.tree import with_values
from jaxlife.distributions.distribution import Distribution, Values
from jaxlife.distributions.knots import with_knots
from jaxlife.estimation import differentiable
from jaxlife.estimation.estimates import Status
from jaxlife.estimation.likelihood import Terms
from jaxlife.estimation.on_device import first_search
from jaxlife.estimation.regular import Maxima
from jaxlife.estimation.resident import unpacked
from jaxlife.estimation.samples import Samples
from jaxlife.estimation.search.broad import has_rivals
from jaxlife.model.model import Model
from jaxlife.numerics.broadcast import traced_dtype


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Maximum:
    """The result of `jl.mle`, a pytree. `cov` is in the order of `params`.

    Where `converged` is false, the parameters are only where the climb stopped, and the errors and
    all derivatives are NaN.
    """

    dist: Distribution
    cov: Values
    loglik: Values
    converged: Values

    @property
    def params(self) -> dict[str, Values]:
        """Estimates by parameter name, held parameters included."""
        return self.dist.params

    @property
    def stderr(self) -> dict[str, Values]:
        """Standard errors by name, from the observed information; 0 for a held parameter."""
        xp = namespace(self.cov)
        return {name: xp.sqrt(self.cov[..., i, i]) for i, name in enumerate(self.params)}


def mle(
    family: Family, data: Data, start: Mapping[str, Any] | None = None, *, search: str = "broad"
) -> Maximum:
    """The maximum of the likelihood, as a function for `jit`, `vmap` and `grad`.

    The `broad` search adds `start` to its own starts, and the `local` one climbs from it alone.
    The result is differentiable in the times, the counts and the held parameters. Under a trace it
    works in the caller's precision, and bad data make `converged` false. It makes no global
    search and gives no verdict: `jl.fit` does.

    >>> round(float(mle("weibull", [12.0, 30.0, 41.0, 55.0, 90.0]).params["shape"]), 3)
    1.813
    """
    check_choice("search", search, ("broad", "local"))
    sample = as_any_sample(data)
    family = with_knots(bound_to(as_family(family), sample), sample)
    if grouping(family):
        raise InputError("jl.mle cannot take a random effect; use jl.fit or jl.fit_many")
    given = _checked(family, start)
    model = Model.of(family)
    if is_traced(family, sample, given):
        found = _traced(family, model, sample, given, search)
    else:
        batch = Batch.of([sample], model.structure.schema)
        samples = Samples.of(batch, model.structure, is_alone=True)
        first = first_search(
            model, np.array(given), samples, samples.terms(model.structure), search
        )
        one = unpacked(first.estimates.fetch(), len(given))
        found = Maxima(one.has(Status.CONVERGED)[0], one.values[0], one.cov[0], one.loglik[0])
    return Maximum(with_values(family, found.values), found.cov, found.loglik, found.converged)


def _checked(family: Distribution, start: object) -> list[Any]:
    """The start for each parameter, or NaN."""
    values = {} if start is None else start.params if isinstance(start, Distribution) else start
    if not isinstance(values, Mapping) or any(map(np.ndim, values.values())):
        raise TypeError(f"start must be a dict of one number by parameter name, not {start!r}")
    if any(map(np.ndim, family.params.values())):
        raise InputError("a held parameter must be one number; use jax.vmap for several")
    checked = family.replace(**values).params
    return [np.nan if values.get(name) is None else checked[name] for name in checked]


def _traced(
    family: Distribution, model: Model, sample: Sample, start: list[Any], search: str
) -> Maxima:
    dtype = traced_dtype(jax.tree.leaves((family, sample, start)))

    def cast(value: Numeric) -> jax.Array:
        return jnp.asarray(value, bool if jnp.result_type(value).kind == "b" else dtype)

    if is_traced(sample):
        terms = Terms.for_any_values(batch := Batch.of_traced(sample, model.structure.schema))
    else:
        terms = Terms.of(batch := Batch.of([sample], model.structure.schema), costly_tails=False)
    model, batch = jax.tree.map(cast, (model, batch))
    # The model reads NaN as "estimate it", so a held NaN must spoil the fit some other way.
    held = np.array([value is not None for value in family.params.values()])
    time = jnp.where((held & model.free).any(), jnp.nan, batch.time)
    return differentiable.fit(
        differentiable.Recipe(terms, search == "broad" and has_rivals(model.structure)),
        model,
        dataclasses.replace(batch, time=time),
        jnp.array(start, dtype),
    )
