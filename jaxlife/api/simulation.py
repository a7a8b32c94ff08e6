"""Monte Carlo studies."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property
from numbers import Integral
from typing import Any

from jaxlife._errors import InputError
from jaxlife._files import FilePath, written
from jaxlife._frames import to_frame
from jaxlife._tables import Table
from jaxlife.api.fits import Fits
from jaxlife.data import covariates as tables
from jaxlife.distributions.base import Family
from jaxlife.distributions.core.regression import bound
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.estimates import STATUSES, FitWarning, unconverged
from jaxlife.inference.quantities.functions import OfDistribution
from jaxlife.numerics.seeds import Seed
from jaxlife.report.study_tables import reading_tables, whole_table
from jaxlife.sampling.censoring import Scheme
from jaxlife.simulation.design import Design
from jaxlife.simulation.outcomes import Outcomes
from jaxlife.simulation.run import run
from jaxlife.simulation.summary import summarise
from jaxlife.storage.checkpoints import Checkpoint

Plan = Scheme | Mapping[int, Scheme | None] | None


class Study:
    """The results of `jl.simulate`. It prints as tables, and keeps every replicate's estimates."""

    def __init__(self, design: Design, outcomes: list[Outcomes]) -> None:
        self._design = design
        self._cells = list(zip(design.cells, outcomes, strict=True))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each true distribution, n, method, parameter or quantity, and interval.

        It has `bias`, `rmse`, `median_bias`, `median_absolute_error`, `coverage` and `mean_width`,
        each with its Monte Carlo standard error as `bias_se` and so on, and the share of each
        status. `uses` says which replicates the figures use, and `note` why any is NaN.
        """
        return [dict(row) for row in self._rows]

    @cached_property
    def _by_cell(self) -> list[list[dict[str, Any]]]:
        return [list(summarise(*cell, len(self._design.plans) > 1)) for cell in self._cells]

    @property
    def _rows(self) -> list[dict[str, Any]]:
        return [row for rows in self._by_cell for row in rows]

    @property
    def seed(self) -> int:
        """The seed that repeats this study."""
        return self._design.seed

    @property
    def counts(self) -> dict[str, int]:
        """How many fits have each status, over all cells and methods."""
        every = (each for _, outcomes in self._cells for each in outcomes.estimates.values())
        totals = sum((Counter(estimates.counts()) for estimates in every), Counter[str]())
        return {status.value: totals[status] for status in STATUSES if totals[status]}

    def fits(
        self,
        n: int | None = None,
        method: str | None = None,
        dist: Distribution | int | None = None,
        censoring: Scheme | int | None = None,
    ) -> Fits:
        """One cell's fits, whose samples are drawn again when asked for.

        `dist` is a true distribution or its position, and `censoring` likewise. Leave out what the
        study has only one of.
        """
        plans, truths = self._design.plans, [cell.dist for cell in self._design.first_cells]
        sizes = list(plans[0])
        if isinstance(dist, Integral) and -len(truths) <= int(dist) < len(truths):
            dist = truths[int(dist)]
        elif isinstance(dist, Distribution):
            dist = bound(dist, [self._design.cells[0].covariates])
        size = _position("n", n, sizes)
        schemes = [plan[sizes[size]] for plan in plans]
        if isinstance(censoring, Integral) and -len(plans) <= int(censoring) < len(plans):
            censoring = schemes[int(censoring)]
        plan = _position("dist", dist, truths) * len(plans) + _position(
            "censoring", censoring, schemes
        )
        cell, outcomes = self._cells[plan * len(sizes) + size]
        options = cell.fittings[_position("method", method, list(self._design.methods))]
        return Fits(
            options,
            outcomes.estimates[options.method].fetch(),
            cell.samples(self._design.replicates),
        )

    def to_frame(self) -> Any:
        """`rows` as a pandas DataFrame."""
        return to_frame(self._rows)

    def to_csv(self, path: FilePath | None = None) -> str:
        """`rows` as CSV, with every digit. With a path, the text is also written there."""
        return written(whole_table(self._rows).csv(), path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """The printed tables as LaTeX. With a path, the text is also written there."""
        return written("\n".join(table.latex() for table in self._tables()), path)

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._tables())

    def _tables(self) -> list[Table]:
        plans, tables = self._design.plans, []
        for first in range(0, len(self._cells), len(plans[0])):
            own = self._cells[first : first + len(plans[0])]
            by_size = [f"{cell.censoring} at n = {cell.n}" for cell, _ in own if cell.censoring]
            shared = len({cell.censoring for cell, _ in own}) == 1 and by_size
            censoring = repr(own[0][0].censoring) if shared else ", ".join(by_size)
            rows = [row for each in self._by_cell[first : first + len(own)] for row in each]
            tables += reading_tables(rows, self.seed, censoring)
        return tables


def simulate(
    dist: Distribution | Iterable[Distribution],
    n: int | Iterable[int] | None = None,
    replicates: int = 1000,
    methods: str | Iterable[str] = ("mle",),
    seed: Seed = 0,
    family: Family | None = None,
    censoring: Plan | Sequence[Plan] = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    *,
    search: str = "broad",
    level: float = 0.95,
    solver: str = "newton",
    information: str = "observed",
    prior: Any = None,
    covariates: tables.CovariateTable | None = None,
    modes: bool | float = False,
    intervals: str | Iterable[str] = "wald",
    quantities: Mapping[str, OfDistribution] | None = None,
    null: Mapping[str, float] | None = None,
    resamples: int = 999,
    resampling: str = "nonparametric",
) -> Study:
    """Draw samples from each true distribution at each size, and fit them by each method.

    Every parameter of `dist` is estimated, except one that its catalogue entry fixes; `family`
    holds others, or fits another family. Fits start from the data, as `fit_many`'s do. `censoring`
    is a scheme such as `jl.TypeI(time)`, a dict of schemes by n, or a list of either to compare.
    `covariates` is a table with a row for each unit, in place of `n`, for a `dist` or a `family`
    with formulas. With `modes`, the cause of each failure is recorded, or of that share of them.
    `search` and the keywords up to `prior` are those of `fit`.

    `intervals` are methods of a fit's or a bootstrap's `confint`, or `default` and `bootstrap` for
    their defaults, each studied at `level`. A bootstrap has so many `resamples`, of the kind
    `resampling`. `quantities` are functions of the distribution, by name, to study beside the
    parameters. With `null` values by name, `power` is the share of intervals that exclude them.

    A sample depends only on the seed and its replicate's index, never on the devices or on the
    `executor`, which is any `concurrent.futures.Executor`. `checkpoint` is a folder that keeps
    finished work, from which the same call resumes.

    >>> from jaxlife import Weibull
    >>> study = simulate(Weibull(shape=2.0, scale=10.0), n=50, replicates=200)
    >>> [(row["parameter"], row["true"], row["converged"]) for row in study.rows]
    [('shape', 2.0, 1.0), ('scale', 10.0, 1.0)]
    """
    if checkpoint is not None and seed is None:
        raise InputError("a checkpoint needs a seed, or the same call could not resume it")
    options = {"search": search, "solver": solver, "information": information, "prior": prior}
    asked = {"intervals": intervals, "quantities": quantities, "null": null, "level": level}
    asked |= {"resamples": resamples, "resampling": resampling}
    design = Design.of(
        dist, n, replicates, methods, seed, family, censoring, covariates, modes, asked, **options
    )
    store = None if checkpoint is None else Checkpoint(checkpoint, design)
    study = Study(design, run(design, executor, store))
    if text := unconverged(study.counts, "simulated fits"):
        warnings.warn(
            f"{text}; bias, RMSE and Wald intervals leave them out", FitWarning, stacklevel=2
        )
    return study


def _position(name: str, value: Any, choices: list[Any]) -> int:
    if value is None and len(choices) == 1:
        return 0
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of this study's ({listed}), not {value!r}")
    return choices.index(value)
