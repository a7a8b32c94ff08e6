"""What a bootstrap says of itself: its table, and when not to trust it."""

from collections.abc import Sequence
from typing import Any, Protocol

from jaxlife._tables import Table
from jaxlife.estimation.estimates import Cause, Estimates, Status, listed, unconverged
from jaxlife.estimation.fitted import Fitted, failures_of
from jaxlife.inference.confidence import Confidence
from jaxlife.inference.intervals.critical import at_first_failure
from jaxlife.inference.intervals.parameters import Intervals

_FEW_FAILURES = 20
_RUN_OFF = (
    "A parameter that runs off in a resample counts at its edge, which may be inf, so SE is half "
    "the range of the central 68%."
)


class Resampled(Protocol):
    """`jl.Bootstrap` describes these."""

    kind: str
    fit: Fitted

    @property
    def estimates(self) -> Estimates: ...
    @property
    def default_method(self) -> str: ...
    @property
    def counts(self) -> dict[str, int]: ...
    @property
    def stderr(self) -> dict[str, float]: ...


def doubts(boot: Resampled) -> list[str]:
    fit, found = boot.fit, []
    if fit.free and failures_of(fit) < _FEW_FAILURES and boot.default_method == "percentile":
        found.append(
            f"With failures as few as {failures_of(fit):g}, and no limits from the likelihood to "
            "widen them, bootstrap intervals cover less often than they claim."
        )
    if boot.kind != "parametric" and at_first_failure(fit.options.model, fit.estimates).any():
        found.append(
            "The location is the first failure, and no resampled unit can fail sooner; use "
            "kind='parametric', or the fit's own limits."
        )
    return found


def warning(boot: Resampled) -> str:
    """All in one, since few failures are also why resamples run off. It is empty if all is well."""
    odd = unconverged(boot.counts, "resamples")
    return " ".join([f"{odd}; see .status."] * bool(odd) + doubts(boot))


def warning_of_many(each: Sequence[Any], counts: dict[str, int]) -> str:
    """Likewise for a batch, in which a reason stands for each bootstrap that is missing."""
    odd = unconverged(counts, "resamples")
    doubted = [found for boot in each if not isinstance(boot, str) and (found := doubts(boot))]
    first = (
        [f"{len(doubted):,} samples are in doubt, like this one.", *doubted[0]] if doubted else []
    )
    return " ".join([f"{odd}; see .status."] * bool(odd) + first)


def interval_table(
    boot: Resampled, title: str, limits: Intervals, confidence: Confidence, *remarks: str
) -> Table:
    """Each estimate with its resamples' spread and limits, and what became of odd resamples."""
    fit, errors, estimates = boot.fit, boot.stderr, boot.estimates
    stopped = estimates.has(Status.UNBOUNDED) | (estimates.cause == Cause.NO_FAILURES)
    odd = {
        _RUN_OFF: estimates.has(Status.BOUNDARY, Status.UNBOUNDED, Status.NOT_IDENTIFIED),
        "One that a resample does not determine counts against both limits.": stopped,
        "Failed and invalid resamples are left out.": estimates.has(Status.FAILED, Status.INVALID),
    }
    notes = [f"Resamples: {listed(estimates.counts())}.", *remarks, *confidence.remarks]
    notes += [note for note, resamples in odd.items() if resamples.any()] + doubts(boot)
    rows = [[n, fit.params[n], errors[n], *limits.get(n, (None, None))] for n in fit.free]
    return Table(title, ["parameter", "estimate", "SE", *confidence.headings], rows, notes)
