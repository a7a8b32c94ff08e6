"""How a simulated life test hides some of its lifetimes."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxlife._arrays import Floats, Numeric
from jaxlife._checks import check_choice, check_count
from jaxlife._errors import InputError
from jaxlife.data.batch import Batch
from jaxlife.distributions.base import as_family
from jaxlife.distributions.baselines.gamma import Exponential
from jaxlife.distributions.core.checks import require_values
from jaxlife.distributions.core.evaluation import evaluate
from jaxlife.distributions.core.pointwise import time_at_log_odds
from jaxlife.distributions.core.regression import of_rows
from jaxlife.distributions.core.tree import for_programs
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.quadrature import logistic_rule
from jaxlife.numerics.vectorised import in_order
from jaxlife.sampling.random import Stream
from jaxlife.sampling.units import Units


@dataclasses.dataclass(frozen=True, repr=False)
class Scheme:
    """Censors nothing. Each subclass is one way to censor."""

    def settled(self, dist: Distribution, n: int) -> Scheme:
        """This scheme for n units from `dist`, with a target share turned into a setting."""
        return self

    def rows(self, n: int) -> int:
        """How many rows a sample of n units has."""
        return n

    def inputs(self, width: int) -> dict[str, Any]:
        """The keywords of `observe`, which programs take as data, for rows padded to `width`."""
        return self.settings()

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        """What the experimenter sees, under a trace. NaN must stay NaN."""
        return Batch(units.lives())

    def settings(self) -> dict[str, Any]:
        """The arguments that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def __post_init__(self) -> None:
        if len(self.settings()) != min(len(vars(self)), 1):
            raise TypeError(f"{type(self).__name__} takes exactly one of {', '.join(vars(self))}")
        self._check_numbers()

    def _check_numbers(self) -> None:
        for name, value in self.settings().items():
            if name == "failures":
                check_count(name, value)
                vars(self)[name] = int(value)
            elif name in _RANGES:
                high, needed = _RANGES[name]
                real = isinstance(value, Real) and not isinstance(value, bool)
                if not (real and 0 < float(value) < high):
                    raise InputError(f"{name} must be {needed}, not {value!r}")
                vars(self)[name] = float(value)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.settings().items())
        return f"{type(self).__name__}({settings})"


_MIXED = 32  # rows at each node, when a share is set for rows that differ
_RANGES = {"time": (math.inf, "finite and > 0"), "share": (1.0, "between 0 and 1, such as 0.2")}


@dataclasses.dataclass(frozen=True, repr=False)
class TypeI(Scheme):
    """The test stops at `time`, or at the time that a `share` of units is expected to outlast.

    >>> TypeI(share=0.2)
    TypeI(share=0.2)
    """

    time: float | None = None
    _: dataclasses.KW_ONLY
    share: float | None = None

    def settled(self, dist: Distribution, n: int) -> Scheme:
        return self if self.share is None else TypeI(_overall(dist, "isf", self.share))

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        return _stopped(units.lives(), inputs["time"])


@dataclasses.dataclass(frozen=True, repr=False)
class TypeII(Scheme):
    """The test stops after this many `failures`, or when a `share` of the units is left."""

    failures: int | None = None
    _: dataclasses.KW_ONLY
    share: float | None = None

    def settled(self, dist: Distribution, n: int) -> Scheme:
        failures = self.failures or n - round(n * (self.share or 0))
        if not 1 <= failures <= n:
            raise InputError(f"{self!r} asks for {failures} failures among n = {n} units")
        return TypeII(failures)

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        lives = in_order(unordered := units.lives())
        if units.keep_rows:
            return _stopped(unordered, _column(lives, inputs["failures"] - 1))
        seen = jnp.broadcast_to(units.places < inputs["failures"], lives.shape)
        return Batch(jnp.minimum(lives, _column(lives, inputs["failures"] - 1)), seen)


@dataclasses.dataclass(frozen=True, repr=False)
class Hybrid(Scheme):
    """The test stops after so many `failures` or at `time`, whichever comes `first`, or `last`.

    >>> Hybrid(failures=15, time=2.0)
    Hybrid(failures=15, time=2.0, stop='first')
    """

    failures: int
    time: float
    stop: str = "first"

    def __post_init__(self) -> None:
        check_choice("stop", self.stop, ("first", "last"))
        if len(self.settings()) < len(vars(self)):
            raise TypeError("Hybrid takes both failures and time")
        self._check_numbers()

    def settled(self, dist: Distribution, n: int) -> Scheme:
        if self.failures > n:
            raise InputError(f"{self!r} asks for {self.failures} failures among n = {n} units")
        return self

    def inputs(self, width: int) -> dict[str, Any]:
        return {"failures": self.failures, "time": self.time, "is_last": self.stop == "last"}

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        ends = _column(in_order(lives := units.lives()), inputs["failures"] - 1), inputs["time"]
        return _stopped(lives, jnp.where(inputs["is_last"], jnp.maximum(*ends), jnp.minimum(*ends)))


@dataclasses.dataclass(frozen=True, repr=False)
class ProgressiveTypeII(Scheme):
    """At the i-th failure, `removals[i]` of the surviving units are withdrawn at random.

    The sample size must be `len(removals) + sum(removals)`.
    """

    removals: Sequence[int]

    def __post_init__(self) -> None:
        if np.ndim(self.removals) != 1 or not len(self.removals):
            raise InputError(f"removals needs a number for each failure, not {self.removals!r}")
        for removed in self.removals:
            check_count("each of removals", removed, least=0)
        vars(self)["removals"] = tuple(map(int, self.removals))

    def settled(self, dist: Distribution, n: int) -> Scheme:
        failures, removed = len(self.removals), sum(self.removals)
        if failures + removed != n:
            raise InputError(
                f"{failures} failures and {removed} removals need n = {failures + removed}, "
                f"not {n}; for several sizes, pass censoring as a dict of schemes by n"
            )
        return self

    def rows(self, n: int) -> int:
        return len(self.removals) + int(np.count_nonzero(self.removals))

    def inputs(self, width: int) -> dict[str, Any]:
        return progressive_inputs(np.array(self.removals, float), width)

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        failed = units.lives(inputs["at_risk"])
        time = failed[:, inputs["failure"]]
        exact = units.places < inputs["failures"]
        exact, count = (jnp.broadcast_to(each, time.shape) for each in (exact, inputs["count"]))
        return Batch(time, exact, count=count)


@dataclasses.dataclass(frozen=True, repr=False)
class LeftCensoring(Scheme):
    """Early failures are known only to have happened before watching began.

    It begins at `time`, at the time by which a `share` of units is expected to have failed, or at
    the first failure after this many unseen `failures`.
    """

    time: float | None = None
    _: dataclasses.KW_ONLY
    share: float | None = None
    failures: int | None = None

    def settled(self, dist: Distribution, n: int) -> Scheme:
        if self.failures is not None and self.failures >= n:
            raise InputError(f"{self!r} leaves none of n = {n} units to be seen")
        return self if self.share is None else LeftCensoring(_overall(dist, "ppf", self.share))

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        lives = units.lives()
        start = inputs["time"] if "time" in inputs else _column(in_order(lives), inputs["failures"])
        early = lives < start
        return Batch(jnp.where(early, 0.0, lives), ~early, jnp.maximum(lives, start))


@dataclasses.dataclass(frozen=True, repr=False)
class RandomCensoring(Scheme):
    """Each unit is watched until its own independent time, drawn from `dist`.

    With `share`, the scale of `dist` is left out, and is set so that this share of units is
    expected to be censored. `dist` is then exponential by default.

    >>> RandomCensoring(share=0.3)
    RandomCensoring(dist=Exponential(), share=0.3)
    """

    dist: Any = None
    _: dataclasses.KW_ONLY
    share: float | None = None

    def __post_init__(self) -> None:
        if self.dist is None and self.share is None:
            raise TypeError("RandomCensoring takes a distribution, or share=")
        if isinstance(self.dist, Real):
            raise TypeError(f"dist must be a distribution; did you mean share={self.dist}?")
        self._check_numbers()
        vars(self)["dist"] = dist = as_family(Exponential if self.dist is None else self.dist)
        missing = [name for name, value in dist.params.items() if value is None]
        if self.share is not None and missing != ["scale"]:
            raise InputError(f"share sets the scale, so {dist!r} must leave out that and no more")
        check_single(dist if self.share is None else dist.replace(scale=1.0))

    def settled(self, dist: Distribution, n: int) -> Scheme:
        if self.share is None:
            return self
        from scipy.optimize import brentq

        # The share is the mean of the censoring cdf at a lifetime, whose log odds are logistic.
        odds, log_weights = logistic_rule(2**14, 36.0, evenly=True)
        if _varies(dist):  # the rows take the nodes in turn
            dist = of_rows(
                dist, np.random.default_rng(0).permutation(_MIXED * 2**14).reshape(_MIXED, -1) % n
            )
        lives, weights = evaluate(dist, time_at_log_odds, odds), np.exp(log_weights)

        def excess(log_scale: float) -> float:
            censored = self.dist.replace(scale=math.exp(log_scale)).cdf(lives)
            return np.mean(censored @ weights) - self.share

        # Where half never fail, the middle of those that do.
        middle = np.median(dist.ppf(0.5))
        centre = float(np.log(middle if middle < np.inf else np.median(lives[lives < np.inf])))
        for reach in (4.0, 40.0, 400.0):
            ends = np.clip([centre - reach, centre + reach], -700, 700)
            if excess(ends[0]) * excess(ends[1]) < 0:
                return RandomCensoring(self.dist.replace(scale=math.exp(brentq(excess, *ends))))
        raise InputError(f"no scale of {self.dist!r} censors a share of {self.share} of {dist!r}")

    def inputs(self, width: int) -> dict[str, Any]:
        return {"dist": for_programs(self.dist)}

    @staticmethod
    def observe(units: Units, **inputs: Any) -> Batch:
        return _stopped(units.lives(), units.times(inputs["dist"], Stream.ENDS_OF_WATCH))


def progressive_inputs(removals: Floats, width: int) -> dict[str, Any]:
    """A row for each failure, and then one for each removal, at the time of its failure."""
    failures = len(removals)
    columns = {
        "at_risk": np.cumsum(removals[::-1] + 1)[::-1],
        "failure": np.r_[np.arange(failures), np.flatnonzero(removals)],
        "count": np.r_[np.ones(failures), removals[removals > 0]],
    }
    padded = {name: np.pad(x, (0, width - len(x)), "edge") for name, x in columns.items()}
    return padded | {"failures": failures}


def _varies(dist: Distribution) -> bool:
    """Whether each row has a distribution of its own."""
    return any(map(np.ndim, dist.params.values()))


def _overall(dist: Distribution, inverse: str, share: float) -> float:
    """The `ppf` or `isf` of a unit from any of the rows."""
    each, function = getattr(dist, inverse)(share), dist.cdf if inverse == "ppf" else dist.sf
    low, high = np.min(each), np.max(each)
    if low < high:
        from scipy.optimize import brentq

        def excess(log_time: float) -> float:
            return function(math.exp(log_time)).mean() - share

        ends = np.log([low, min(high, np.finfo(float).max / 2)])
        high = math.exp(brentq(excess, *ends)) if excess(ends[0]) * excess(ends[1]) < 0 else high
    if high == np.inf:
        raise InputError(f"so many units never fail that no time censors a share of {share:g}")
    return float(high)


def _stopped(lives: Any, end: Any) -> Batch:
    return Batch(jnp.minimum(lives, end), lives <= end)


def _column(table: Any, index: Numeric) -> Any:
    return table[:, jnp.asarray(index, np.int32)][:, None]


def check_single(dist: Distribution) -> None:
    """Refuse a family, or a distribution whose parameters are arrays."""
    require_values(dist)
    if any(not isinstance(value, Real) for value in dist.params.values()):
        raise InputError(f"each parameter must be one plain number, but this is {dist!r}")
