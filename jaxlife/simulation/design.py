"""What a study draws and fits, checked before any work starts."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jaxlife._checks import check_count
from jaxlife._errors import InputError
from jaxlife.data.checks import DataError
from jaxlife.data.covariates import Covariates, CovariateTable
from jaxlife.data.sample import Sample, rows_of
from jaxlife.data.sample_set import SampleSet
from jaxlife.distributions.base import as_family
from jaxlife.distributions.composites.causes import causes_of
from jaxlife.distributions.core.regression import at_any_row, bound, under
from jaxlife.distributions.core.tree import family_of, signature, slots, traits
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.knots import needs_knots, with_knots
from jaxlife.distributions.relations.nesting import true_values
from jaxlife.estimation.labels import match_parts
from jaxlife.estimation.methods.table import METHODS, check
from jaxlife.estimation.options import Options
from jaxlife.estimation.resident import Collected
from jaxlife.inference.quantities.functions import Function
from jaxlife.model.model import Model
from jaxlife.model.parts import composites
from jaxlife.model.structure import Structure
from jaxlife.numerics.seeds import Seed, key_words
from jaxlife.sampling.censoring import LeftCensoring, ProgressiveTypeII, Scheme, check_single
from jaxlife.sampling.experiment import simulated
from jaxlife.sampling.sampler import Sampler
from jaxlife.simulation.limits import Asked

BAD_DRAW = "a simulated time is 0, infinite or undefined in floating point"
_TAKEN_BY = {
    "prior": [name for name, method in METHODS.items() if method.takes_prior],
    "information": [name for name, method in METHODS.items() if method.is_mle],
}


class Cell(NamedTuple):
    """One true distribution at one sample size. Its methods share its samples."""

    dist: Distribution
    n: int
    censoring: Scheme | None  # as the user gave it
    scheme: Scheme  # with any target share settled
    fittings: tuple[Options, ...]
    words: tuple[int, int]
    covariates: Covariates | None
    asked: Asked
    functions: tuple[Function, ...]  # its quantities
    modes: float  # the share of failures whose cause is recorded

    @property
    def structure(self) -> Structure:
        """Of the family that is fitted."""
        return self.fittings[0].model.structure

    @property
    def sampler(self) -> Sampler:
        truth, schema = self.dist, self.structure.schema
        return simulated(
            truth, self.n, self.scheme, self.words, schema, self.covariates, self.modes
        )

    def samples(self, size: int) -> SampleSet:
        return SampleSet.drawn(
            size, (sampler := self.sampler).common.rows, self.sample, sampler.batch
        )

    def with_knots(self) -> Cell:
        """Every replicate has the same: the truth's, or else those of the first."""
        if not needs_knots(family := self.fittings[0].family):
            return self
        if signature(family) == signature(self.dist):
            known = {
                n: x
                for n, x in self.dist.params.items()
                if slots(family)[n].field.startswith("knot")
            }
            family = family.replace(**{n: x for n, x in known.items() if family.params[n] is None})
        family = with_knots(family, self.sample(0))
        return self._replace(fittings=tuple(each.replace(family=family) for each in self.fittings))

    def match_parts(self, options: Options, estimates: Collected) -> None:
        """Name like parts as the truth does."""
        if composites(self.structure):
            truth = np.array(list(true_values(self.dist, options.family).values()), float)
            match_parts(options, truth, self.sampler.batch([0]), estimates)

    def sample(self, index: int) -> Sample:
        batch = self.sampler.batch([index])
        if not batch.valid[0]:
            raise DataError(f"replicate {index} is invalid: {BAD_DRAW}")
        sample = batch.sample(0)
        if self.structure.grouping and self.covariates:  # whose labels a batch does not keep
            return rows_of(sample, np.arange(len(sample)), covariates=self.covariates)
        return sample


@dataclasses.dataclass(frozen=True)
class Design:
    """Cells run through the sample sizes, for each plan of censoring and each truth in turn."""

    cells: tuple[Cell, ...]
    replicates: int
    plans: list[dict[int, Scheme | None]]  # of censoring, each by n and as the user gave it
    methods: tuple[str, ...]
    seed: int
    options: dict[str, Any]

    @property
    def first_cells(self) -> tuple[Cell, ...]:
        """One for each truth."""
        return self.cells[:: len(self.plans) * len(self.plans[0])]

    @classmethod
    def of(
        cls,
        dist: Any,
        n: Any,
        replicates: int,
        methods: Any,
        seed: Seed,
        family: Any,
        censoring: Any,
        covariates: CovariateTable | None,
        modes: float,
        asked: Mapping[str, Any],
        **options: Any,
    ) -> Design:
        """From the arguments of `simulate`; `asked` are `Asked`'s, and the rest `Options`'."""
        check_count("replicates", replicates)
        intervals = tuple(_distinct("intervals", _listed(asked["intervals"])))
        given: dict[str, Any] = {name: x for name, x in asked.items() if x is not None}
        given["intervals"] = intervals
        wanted = Asked(**given)
        truths = _distinct("dist", [as_family(each) for each in _listed(dist)])
        table = None if covariates is None else Covariates.of(covariates)
        sizes, methods = _distinct("n", _sizes(n, table)), _distinct("methods", _listed(methods))
        for size in sizes:
            check_count("n", size)
        listed = censoring if isinstance(censoring, list | tuple) else [censoring]
        plans = _distinct("censoring", [{int(n): _scheme_for(n, x) for n in sizes} for x in listed])
        schemes = [pair for plan in plans for pair in plan.items()]
        if not (isinstance(modes, Real) and 0 <= float(modes) <= 1):
            raise InputError(f"modes must be True, or the share that is recorded, not {modes!r}")
        if table is not None and any(isinstance(x, ProgressiveTypeII) for _, x in schemes):
            raise InputError("ProgressiveTypeII cannot take covariates; use TypeII")
        high, low = map(int, key_words(seed))
        cells = []
        for truth in truths:
            truth = bound(truth, [table])
            by_row = under(truth, table)
            check_single(at_any_row(truth))
            _check_that_tests_end(by_row, (scheme for _, scheme in schemes))
            fitted = family_of(truth) if family is None else bound(as_family(family), [table])
            if not Model.of(fitted).free.any():
                raise InputError(f"{fitted!r} holds every parameter, so there is none to estimate")
            if modes and (not causes_of(truth) or set(causes_of(truth)) != set(causes_of(fitted))):
                raise InputError(
                    "modes need a Competing or a Mixture, with the same parts in the truth and in "
                    "the fitted family"
                )
            fittings = tuple(_fitting(fitted, method, methods, options) for method in methods)
            functions = wanted.functions(fittings)
            cells += [
                Cell(
                    truth,
                    size,
                    scheme,
                    (scheme or Scheme()).settled(by_row, size),
                    fittings,
                    (high, low),
                    table,
                    wanted,
                    functions,
                    float(modes),
                ).with_knots()
                for size, scheme in schemes
            ]
        number = high << 32 | low
        return cls(tuple(cells), int(replicates), plans, tuple(methods), number, options)


def _check_that_tests_end(truth: Distribution, schemes: Iterable[Scheme | None]) -> None:
    endless = any(x is None or isinstance(x, LeftCensoring) for x in schemes)
    if endless and traits(truth).may_never_fail and np.any(truth.sf(np.inf) > 0):
        raise InputError(
            "some of these units never fail, so the test must stop: pass censoring=jl.TypeI(time)"
        )


def _sizes(n: Any, table: Covariates | None) -> list[Any]:
    if table is None and n is None:
        raise TypeError("simulate needs n, the sample size, or a table of covariates")
    if table is not None and n is not None and _listed(n) != [table.rows]:
        raise InputError(f"n is the {table.rows} rows of the covariates, so leave it out")
    return _listed(n) if table is None else [table.rows]


def _fitting(
    family: Distribution, method: str, methods: list[str], given: dict[str, Any]
) -> Options:
    """An option goes to the methods that take it. If there are none, `check` says so."""
    others = [
        n for n, ms in _TAKEN_BY.items() if method not in ms and any(m in methods for m in ms)
    ]
    options = Options(family, method, **{n: value for n, value in given.items() if n not in others})
    check(options)
    return options


def _listed(values: Any) -> list[Any]:
    values = values.tolist() if hasattr(values, "tolist") else values
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    return list(values) if several else [values]


def _distinct(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise InputError(f"{name} is empty")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise InputError(f"{name} has {value!r} twice")
    return values


def _scheme_for(n: int, censoring: object) -> Scheme | None:
    if isinstance(censoring, Mapping) and n not in censoring:
        raise InputError(f"censoring has no scheme for n = {n}")
    scheme = censoring[n] if isinstance(censoring, Mapping) else censoring
    if scheme is not None and not isinstance(scheme, Scheme):
        raise TypeError(
            "censoring must be a scheme such as jl.TypeI(time), jl.TypeII(failures) or "
            f"jl.RandomCensoring(share=0.2), not {scheme!r}"
        )
    return scheme
