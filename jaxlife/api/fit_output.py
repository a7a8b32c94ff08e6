"""A fit's methods for printing, plotting and saving. Each only delegates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jaxlife._tables import as_html, as_text
from jaxlife.estimation.results import Fitted, FittedMany
from jaxlife.report import summaries
from jaxlife.report.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxlife.api.inference_results import Bootstrap, Comparison, GoodnessOfFit
    from jaxlife.report.saving import FilePath


class OutputMethods(Fitted):
    """Summaries, plots and files. Their modules load on first use, to keep a plain fit quick."""

    def __str__(self) -> str:
        return as_text(Findings(self).blocks())

    def __repr__(self) -> str:
        return f"<Fit of {self.name}, {self.status}: {summaries.one_line(self.params)}>"

    def _repr_html_(self) -> str:
        return as_html(Findings(self).blocks())

    def plot(self, figure: Figure | None = None, *, level: float | None = 0.95) -> Figure:
        """A Matplotlib figure of six diagnostic plots. `jl.plots` has each alone, and more."""
        from jaxlife.report import plots

        return plots.panel(self, figure, level=level)

    def report(
        self,
        path: FilePath,
        *,
        title: str = "Lifetime analysis",
        level: float = 0.95,
        interval: str = "wald",
        bootstrap: Bootstrap | None = None,
        gof: GoodnessOfFit | None = None,
        comparison: Comparison | None = None,
    ) -> None:
        """Write one self-contained HTML file, with the verdict, estimates, lives and plots.

        `interval` is a method of `confint`. `bootstrap` and `gof` are results of this fit's methods
        of those names. `comparison` is from `jl.compare` on the same data; by default the family
        is compared with the exponential, Weibull, gamma, log-normal and log-logistic.
        """
        from jaxlife.report import page

        findings = Findings(self, level, interval, with_lives=True, bootstrap=bootstrap, gof=gof)
        page.write_fit(path, title, [f"{self.sample}."], findings, comparison)

    def save(self, path: FilePath) -> None:
        """Write the fit and its data as JSON, for `jl.load`. A crash never leaves half a file."""
        from jaxlife.report import saving

        saving.save(self, path)


class ManyOutputMethods(FittedMany):
    """Summaries of a batch."""

    def __str__(self) -> str:
        return as_text(summaries.of_fits(self))

    def __repr__(self) -> str:
        return f"<Fits of {self.name}: {summaries.by_status(self.counts)}>"

    def _repr_html_(self) -> str:
        return as_html(summaries.of_fits(self))
