"""Fit many families to one sample, side by side, and rank them."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife._frames import to_frame
from jaxlife._progress import progress
from jaxlife._tables import Printed, Table, known
from jaxlife.data.batch import Batch, read_by
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample
from jaxlife.distributions.catalogue import label
from jaxlife.distributions.custom.forms import formula_error
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import Estimates, Status
from jaxlife.estimation.fitted import SomeFit
from jaxlife.estimation.methods.maximum_likelihood import searched
from jaxlife.estimation.options import Options
from jaxlife.estimation.sandwich import put_sandwich
from jaxlife.estimation.time_zero import check_time_zero
from jaxlife.inference.applicability import (
    require_like_modes,
    require_no_formula,
    require_simple_random,
)
from jaxlife.inference.testing import distances
from jaxlife.inference.testing.distances import DISTANCES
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
    families: Sequence[Distribution], sample: Sample, by: str, result: Callable[..., SomeFit]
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
    scores = _scores(rows, by)
    penalised = _scores(rows, by if by in PENALISED else "aic")
    delta = penalised - np.fmin.reduce(penalised)
    weights = np.exp(-delta / 2) / (np.nansum(np.exp(-delta / 2)) or 1.0)
    # Among equal scores, such as a family's at the limit where it is its base, the smaller wins.
    places = np.lexsort(([row["k"] for row in rows], scores.round(6)))
    for place, index in enumerate(places, start=1):
        if not np.isnan(scores[index]):
            rows[index]["rank"] = place
        rows[index].update(delta=float(delta[index]), weight=float(weights[index]))
    return Comparison([fits[index] for index in places], [rows[index] for index in places], by)


def _scores(rows: Sequence[dict[str, Any]], by: str) -> Floats:
    """Lower is better, and NaN is unranked."""
    scores = np.array([np.nan if row["status"] in _UNRANKED else row[by] for row in rows])
    return -scores if by == "loglik" else scores


def _fit(
    options: Options, sample: Sample, result: Callable[..., SomeFit]
) -> tuple[SomeFit, dict[str, Any]]:
    given, statistics = Batch.of([sample]), np.full(len(DISTANCES), np.nan)
    batch = given.with_relative_weights()
    if error := formula_error(options.family):
        estimates = Estimates.invalid(1, len(options.family.params))
        estimates.status[:], estimates.units[:] = Status.FAILED.code, sample.n
        cause = str(error).strip().partition("\n")[0]
        estimates.notes[0] = {"remarks": [f"The family raised {type(error).__name__}: {cause}"]}
    else:
        # Compiling is most of the work here, and a search shares its Newton step among families.
        estimates = searched(options, options.batch([sample]))
        put_sandwich(options, estimates, 0, sample)
    if not (estimates.has(*_UNRANKED)[0] or options.model.structure.formulas):
        statistics = distances.statistics(options.family, estimates.values, batch)[0][0, :3]
    fit = result(options, estimates, [sample].__getitem__)
    row: dict[str, Any] = {
        "rank": None,
        "family": label(fit.family),
        "k": len(fit.free),
        "status": fit.status.value,
    }
    loglik = np.nan if fit.status in _UNRANKED else fit.loglik / float(given.mean_weight[0])
    relative = dataclasses.replace(estimates, loglik=np.array([loglik]))
    measured = result(options, relative, [sample].__getitem__)
    row |= {name: getattr(measured, name) for name in ("loglik", *PENALISED)}
    row |= {"delta": np.nan, "weight": np.nan}
    return fit, row | dict(zip(DISTANCES, statistics.tolist(), strict=True))
