"""The results for a batch of samples, as plain arrays."""

from __future__ import annotations

import dataclasses
import enum
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxlife._arrays import Codes, Flags, Floats, Indices, namespace


class FitWarning(UserWarning):
    """A fit has no regular maximum, or a result should not be taken at face value."""


class Status(enum.StrEnum):
    """The verdict on a fit. Each compares equal to its name in lower case."""

    CONVERGED = "converged"
    BOUNDARY = "boundary"
    UNBOUNDED = "unbounded"
    NOT_IDENTIFIED = "not_identified"
    FAILED = "failed"
    INVALID = "invalid"

    @property
    def code(self) -> int:
        """The number that stands for this status in arrays and files."""
        return STATUSES.index(self)

    def __repr__(self) -> str:
        return repr(self.value)


STATUSES = tuple(Status)


class Cause(enum.IntEnum):
    """Why a fit has its status, where the status alone does not say. Files store the numbers."""

    NONE = 0
    NO_FAILURES = 1
    ONE_INSTANT = 2  # the data allow every unit to fail at the same time
    STILL_RISING = 3  # at a wall of the search box
    UNDEFINED = 4  # the criterion is not finite at any start
    NO_SOLUTION = 5  # estimating equations have none in the family
    BAD_EXPANSION = 6  # Lindley's correction leaves the parameter space


@dataclasses.dataclass
class Estimates:
    """One entry for each sample. Parameters are in the family's order, and in the data's unit."""

    values: Floats
    cov: Floats  # NaN where it does not exist, and 0 for a held parameter
    loglik: Floats
    status: Codes
    cause: Codes
    edges: Codes  # -1 or 1 for a parameter that runs to its lower or upper limit
    beside_spike: Flags
    units: Floats
    # Rare or ragged details by sample, as JSON values: "others" (local maxima), "error" (for
    # an invalid sample), "remarks" (sentences for the message) and "trace".
    notes: dict[int, dict[str, Any]] = dataclasses.field(default_factory=dict)

    @classmethod
    def invalid(cls, samples: int, size: int) -> Estimates:
        """Results for samples that could not be fitted at all."""
        return cls(
            values=np.full((samples, size), np.nan),
            cov=np.full((samples, size, size), np.nan),
            loglik=np.full(samples, np.nan),
            status=np.full(samples, Status.INVALID.code, np.int8),
            cause=np.zeros(samples, np.int8),
            edges=np.zeros((samples, size), np.int8),
            beside_spike=np.zeros(samples, bool),
            units=np.full(samples, np.nan),
        )

    def __len__(self) -> int:
        return len(self.status)

    def arrays(self) -> dict[str, Any]:
        return {name: field for name, field in vars(self).items() if name != "notes"}

    def take(self, samples: Indices | Sequence[int]) -> Estimates:
        """The samples at these indices."""
        samples = np.array(samples, np.intp)
        places = enumerate(samples.tolist() if self.notes else ())
        notes = {new: self.notes[old] for new, old in places if old in self.notes}
        return Estimates(**{name: x[samples] for name, x in self.arrays().items()}, notes=notes)

    def put(self, samples: Indices, part: Estimates) -> None:
        """`samples` are in order."""
        in_a_row = len(samples) and samples[-1] - samples[0] == len(samples) - 1
        places = slice(samples[0], samples[-1] + 1) if in_a_row else samples  # which is faster
        for name, field in self.arrays().items():
            field[places] = getattr(part, name)
        self.notes.update({int(samples[index]): note for index, note in part.notes.items()})

    def has(self, *statuses: Status) -> Flags:
        return reduce(operator.or_, (self.status == status.code for status in statuses))

    def status_names(self) -> NDArray[np.str_]:
        return np.array([status.value for status in STATUSES])[self.status]

    def counts(self) -> dict[str, int]:
        """How many samples have each status that occurs."""
        return count_statuses(self.status)

    @property
    def stderr(self) -> Floats:
        return namespace(self.cov).sqrt(self.cov.diagonal(0, 1, 2))


def count_statuses(codes: Codes) -> dict[str, int]:
    return named_counts(np.bincount(codes, minlength=len(STATUSES)))


def named_counts(totals: Indices) -> dict[str, int]:
    return {status.value: int(n) for status, n in zip(STATUSES, totals, strict=True) if n}


def listed(counts: Mapping[str, int]) -> str:
    """Counts by status, in words."""
    return ", ".join(f"{n:,} {status}" for status, n in counts.items()) or "none"


def unconverged(counts: Mapping[str, int], what: str) -> str | None:
    """A sentence on the fits that did not converge, if there are any."""
    if not (others := {name: n for name, n in counts.items() if name != Status.CONVERGED}):
        return None
    share = f"{sum(others.values()):,} of {sum(counts.values()):,}"
    return f"{share} {what} did not converge ({listed(others)})"
