"""Fit many families to one sample, side by side, and rank them."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Generic

import numpy as np

from jaxlife._arrays import Floats, Indices
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._progress import progress
from jaxlife._tables import Printed, Table, known
from jaxlife.data.batch import Batch, read_by
from jaxlife.data.checks import DataError
from jaxlife.data.many import Many
from jaxlife.data.sample import Sample
from jaxlife.data.weights import is_simple_random
from jaxlife.distributions.catalogue import label
from jaxlife.distributions.custom.recorded import formula_error
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import Results, SomeFit
from jaxlife.estimation.fitted_batch import FittedBatch
from jaxlife.estimation.methods.maximum_likelihood import searched
from jaxlife.estimation.options import Options, held_apart
from jaxlife.estimation.sandwich import put_sandwich
from jaxlife.estimation.time_zero import check_time_zero
from jaxlife.inference.applicability import (
    require_like_causes,
    require_like_modes,
    require_no_formula,
    require_simple_random,
)
from jaxlife.inference.testing import distances
from jaxlife.inference.testing.distances import DISTANCES
from jaxlife.model.model import Model
from jaxlife.runtime import parallel

CLOSE = 2.0  # a difference of an information criterion that decides nothing
_MOST_NAMED = 4
# The 1% points of Anderson and Darling's statistic, with one estimated parameter and with two.
_POOR_FIT = (1.96, 1.04)
PENALISED = ("aic", "aicc", "bic")
CRITERIA = (*PENALISED, "loglik", *DISTANCES)
_HEADINGS = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "loglik": "loglik"}
_HEADINGS |= {"ks": "KS", "cramer_von_mises": "CvM", "anderson_darling": "AD"}
_UNRANKED = (Status.UNBOUNDED, Status.FAILED, Status.INVALID)


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison(Printed, Generic[SomeFit]):
    """The result of `jl.compare`: `fits`, best first, and a dict in `rows` for each.

    A row holds `rank` (None if unranked), `family`, `k`, `status`, `loglik`, `aic`, `aicc`, `bic`,
    `delta`, `weight`, `ks`, `cramer_von_mises` and `anderson_darling`. `delta` and `weight` are
    from the criterion `by` if that is AICc or BIC, and otherwise from AIC. An unbounded or failed
    fit has NaN for all of these, and any sampling weights are scaled to a mean of 1.
    """

    fits: list[SomeFit]
    rows: list[dict[str, Any]]
    by: str

    @property
    def best(self) -> SomeFit:
        """The fit that ranks first. A ValueError if none is ranked."""
        if self.rows[0]["rank"] is None:
            raise InputError(
                f"no family is ranked: each fit is unbounded, failed or without {self.by}; "
                "see the message of each in .fits"
            )
        return self.fits[0]

    @property
    def cautions(self) -> list[str]:
        """Why the first family may not simply be the best."""
        first, *rest = (row for row in self.rows if row["rank"] is not None or row is self.rows[0])
        if first["rank"] is None:
            return []
        name, found = first["family"], []
        gaps = {row["family"]: row["delta"] - first["delta"] for row in rest}
        if close := [rival for rival, gap in gaps.items() if abs(gap) <= CLOSE]:
            found.append(f"The lead is too close to call: {name} is level with {_some_of(close)}.")
        if better := [rival for rival, gap in gaps.items() if gap < -CLOSE]:
            found.append(
                f"{name} leads by {_HEADINGS[self.by]}, but AIC prefers {_some_of(better)}, by "
                f"{'up to ' * (len(better) > 1)}{first['delta']:.1f}."
            )
        if first["status"] != Status.CONVERGED:
            found.append(
                f"{name} leads with a {first['status']} fit, whose parameters mean little; "
                "see its message for a simpler family."
            )
        if first["anderson_darling"] > _POOR_FIT[first["k"] > 1]:
            found.append(
                f"{name} leads, but seems to fit badly (Anderson-Darling "
                f"{first['anderson_darling']:.2f}); test it with gof."
            )
        return found

    def _table(self) -> Table:
        keys = [key for key in self.rows[0] if key not in ("delta", "status")] + ["status"]
        if all(fit.options.model.structure.formulas for fit in self.fits):
            keys = [key for key in keys if key not in DISTANCES]
        rows = [[known(row[key]) for key in keys] for row in self.rows]
        formats = dict.fromkeys(["AIC", "AICc", "BIC"], ".2f")
        formats |= dict.fromkeys(["loglik", "weight", "KS", "CvM", "AD"], ".3f")
        weighed = _HEADINGS[self.by if self.by in PENALISED else "aic"]
        notes = [f"Weights are Akaike's, from {weighed}."]
        if self.fits[0].sample.weight is not None:
            notes.append("Every column takes the sampling weights to have a mean of 1.")
        if any(row["status"] == Status.BOUNDARY for row in self.rows):
            notes.append("A boundary fit has no maximum, and is ranked at the best point reached.")
        if any(row["rank"] is None for row in self.rows):
            notes.append(
                f"A fit that is unbounded, failed or without {_HEADINGS[self.by]} has no rank."
            )
        title = f"Families by {_HEADINGS[self.by]}, for {self.fits[0].sample}"
        return Table(
            title,
            [_HEADINGS.get(key, key) for key in keys],
            rows,
            [*self.cautions, " ".join(notes)],
            formats,
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame of `rows`."""
        return to_frame(self.rows)


def _some_of(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def rank(
    families: Sequence[Distribution], sample: Sample, by: str, result: type[SomeFit]
) -> Comparison[SomeFit]:
    """`result` is the class of the fits to return."""
    if not sample.event.any():
        raise InputError("there are no failures, so the data cannot tell one family from another")
    if by in PENALISED:
        require_simple_random(sample, f"ranking by {by}", "rank by a distance such as 'ks'")
    if by not in DISTANCES:
        require_like_modes([(family, sample) for family in families], f"ranking by {by}")
    for family in families:
        if by in DISTANCES:
            require_no_formula(family, f"ranking by {by}", "rank by 'aic'")
        check_time_zero(options := Options(family), sample)
        read_by(options.schema, sample)
    # The biggest compile for longest, so they go first and no core is left waiting at the end.
    order = sorted(range(len(families)), key=lambda index: -len(families[index].params))
    tasks = (partial(_fit, Options(families[index]), sample, result) for index in order)
    found = {}
    with progress("Comparing", len(families)) as advance:
        for index, outcome in zip(order, parallel.run(tasks), strict=True):
            found[index] = outcome
            advance(1)
    fits, rows = zip(*(found[index] for index in range(len(families))), strict=True)
    if all(fit.status == Status.INVALID for fit in fits):
        raise DataError(fits[0].estimates.notes[0]["error"])
    measures = {name: np.array([[row[name] for row in rows]], float) for name in ("k", *CRITERIA)}
    (places,), ranking = ranked(measures, by)
    for index, row in enumerate(rows):
        row |= {name: float(table[0, index]) for name, table in ranking.items()}
        row["rank"] = None if np.isnan(row["rank"]) else int(row["rank"])
    return Comparison([fits[index] for index in places], [rows[index] for index in places], by)


def check_many(families: Sequence[Distribution], many: Many, by: str) -> None:
    """Refuse a ranking that could work for no sample."""
    explained = set()
    for family in families:
        if by in DISTANCES:
            require_no_formula(family, f"ranking by {by}", "rank by 'aic'")
        batches = many.sorted(
            schema := Model.of(held_apart(family, many.size)[0]).structure.schema
        ).batches
        if by in PENALISED and batches and not any(x.is_simple_random for _, x in batches):
            raise InputError(
                f"ranking by {by} takes the units to be independent and equally weighted, "
                "but these samples have clusters or weights; rank by a distance such as 'ks'"
            )
        explained.add(
            frozenset(schema.causes if any(x.mode is not None for _, x in batches) else ())
        )
    if by not in DISTANCES:
        require_like_causes(explained, f"ranking by {by}")


def ranked(measures: Mapping[str, Floats], by: str) -> tuple[Indices, dict[str, Floats]]:
    """The families in order, and each one's rank, delta and weight. Tables have a sample a row."""
    scores = -measures[by] if by == "loglik" else measures[by]
    penalised = measures[by if by in PENALISED else "aic"]
    delta = penalised - np.fmin.reduce(penalised, axis=1, keepdims=True)
    weights = np.exp(-delta / 2) / np.nansum(np.exp(-delta / 2), axis=1, keepdims=True).clip(1)
    # Among equal scores, such as a family's at the limit where it is its base, the smaller wins.
    places = np.lexsort((measures["k"], scores.round(6)), axis=1)
    ranks = np.where(np.isnan(scores), np.nan, np.argsort(places, axis=1) + 1)
    return places, {"rank": ranks, "delta": delta, "weight": weights}


def measures_of(by: str | None, fitted: FittedBatch) -> list[Floats]:
    """`CRITERIA` for each fit, as NaN if it cannot be ranked. Distances cost more, so with a
    criterion `by` they are worked out only if it is one."""
    options, batch, estimates = fitted.options, fitted.batch, fitted.estimates
    served = ~estimates.has(*_UNRANKED) & (batch.failures > 0)
    served &= batch.is_simple_random or by not in PENALISED
    loglik = np.where(served, estimates.loglik / batch.mean_weight, np.nan)
    relative: Any = Results(options, dataclasses.replace(estimates, loglik=loglik), None)  # type: ignore[arg-type]
    found = np.full((len(batch), len(DISTANCES)), np.nan)
    if by in (None, *DISTANCES) and served.any() and not options.model.structure.formulas:
        some = batch.take(served).with_relative_weights()
        found[served] = distances.distances(options.family, estimates.values[served], some)
    return [*(getattr(relative, name) for name in (*PENALISED, "loglik")), *found.T]


def _fit(options: Options, sample: Sample, result: type[SomeFit]) -> tuple[SomeFit, dict[str, Any]]:
    name, options = label(options.family), options.for_sample(sample)
    if error := formula_error(options.family):
        estimates = Estimates.invalid(1, len(options.family.params))
        estimates.status[:], estimates.units[:] = Status.FAILED.code, sample.n
        cause = str(error).strip().partition("\n")[0]
        estimates.notes[0] = {"remarks": [f"The family raised {type(error).__name__}: {cause}"]}
    else:
        # Compiling is most of the work here, and a search shares its Newton step among families.
        estimates = searched(options, options.batch([sample]))
    fit = result.of(options, estimates, sample)
    put_sandwich(fit, np.array([not is_simple_random(sample)]))
    row: dict[str, Any] = {"rank": None, "family": name, "k": len(fit.free)}
    row |= {"status": fit.status.value} | dict.fromkeys(("loglik", *PENALISED, "delta", "weight"))
    given = FittedBatch(options, Batch.of([sample]), estimates)
    return fit, row | {
        n: float(x[0]) for n, x in zip(CRITERIA, measures_of(None, given), strict=True)
    }
