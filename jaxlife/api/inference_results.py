"""The results of the bootstrap, of tests and of comparisons. Each prints as a table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jaxlife._frames import to_frame
from jaxlife._tables import Table
from jaxlife.inference.bootstrap import Resampled
from jaxlife.inference.comparison import Ranking
from jaxlife.inference.goodness import TESTS, Goodness
from jaxlife.inference.likelihood_ratio import Choice, Ratio
from jaxlife.report import inference_tables

if TYPE_CHECKING:
    from jaxlife.api.results import Fit, Fits


class _Printed:
    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


class Bootstrap(_Printed, Resampled):
    """A fit's resamples, each fitted again. `Fit.bootstrap` makes these."""

    def _table(self) -> Table:
        return inference_tables.of_bootstrap(self)

    @property
    def fits(self) -> Fits:
        """Each resample's fit, with its data drawn again on demand."""
        from jaxlife.api.results import Fits  # whose module imports this one

        return Fits(self._recipe, self._estimates, self._resample)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each resample."""
        return to_frame({"status": self.status} | self.params)


class GoodnessOfFit(_Printed, Goodness):
    """Tests of fit. `Fit.gof` makes these.

    `ks`, `cramer_von_mises`, `anderson_darling`, `w_star` and `a_star` each have a `statistic` and
    a `pvalue`. `naive_ks_pvalue` treats the estimates as known, as many papers do, and is too
    large; it is NaN for censored data. `counts` gives the resamples' statuses.
    """

    def _table(self) -> Table:
        return inference_tables.of_goodness(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each test."""
        return to_frame([{"test": name} | getattr(self, name)._asdict() for name in TESTS])


class LikelihoodRatioTest(_Printed, Ratio):
    """The result of `jl.lr_test`.

    `statistic` is twice the gain in log-likelihood from `df` more parameters, which the smaller
    family holds at the values in `null`. `method` is `chi2` or `bootstrap`, and `message` says how
    `pvalue` was found.
    """

    def _table(self) -> Table:
        return inference_tables.of_ratio(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row."""
        names = dict(zip(("smaller", "larger"), self.families, strict=True))
        figures = {name: getattr(self, name) for name in ("statistic", "df", "pvalue", "method")}
        return to_frame([names | figures])


class Discrimination(_Printed, Choice):
    """The result of `jl.discriminate`.

    `statistic` is the first family's log-likelihood less the second's, and `choice` names the
    higher. `probability_correct` and `fits` are dicts by family.
    """

    def _table(self) -> Table:
        return inference_tables.of_choice(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each family."""
        logliks, chances = [fit.loglik for fit in self.fits.values()], self.probability_correct
        columns = {"loglik": logliks, "probability_correct": list(chances.values())}
        return to_frame({"family": list(self.fits)} | columns)


class Comparison(_Printed, Ranking):
    """The result of `jl.compare`: `fits`, best first, and a dict in `rows` for each.

    A row holds `rank` (None if unranked), `family`, `k`, `status`, `loglik`, `aic`, `aicc`, `bic`,
    `delta`, `weight`, `ks`, `cramer_von_mises` and `anderson_darling`. `delta` and `weight` are
    from the criterion `by` if that is AICc or BIC, and otherwise from AIC.
    """

    fits: list[Fit]

    @property
    def best(self) -> Fit:
        """The fit that ranks first. A ValueError if none is ranked."""
        if self.rows[0]["rank"] is None:
            raise ValueError(
                f"no family is ranked: each fit is unbounded, failed or without {self.by}; "
                "see the message of each in .fits"
            )
        return self.fits[0]

    def _table(self) -> Table:
        return inference_tables.of_ranking(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame of `rows`."""
        return to_frame(self.rows)
