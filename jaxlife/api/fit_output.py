"""A fit's methods for printing, plotting and saving. Each only delegates."""

from jaxlife.estimation.results import Fitted, FittedMany
from jaxlife.report import saving, summaries


class OutputMethods(Fitted):
    """Summaries, plots and files."""

    def __str__(self) -> str:
        return summaries.as_text(summaries.of_fit(self, {}, 0.95, []))

    def __repr__(self) -> str:
        return f"<Fit of {self.name}, {self.status}: {summaries.one_line(self.params)}>"

    def _repr_html_(self) -> str:
        return summaries.as_html(summaries.of_fit(self, {}, 0.95, []))

    def save(self, path: saving.FilePath) -> None:
        """Write the fit and its data as JSON, for `jl.load`. A crash never leaves half a file."""
        saving.save(self, path)


class ManyOutputMethods(FittedMany):
    """Summaries of a batch."""

    def __str__(self) -> str:
        return summaries.as_text(summaries.of_fits(self))

    def __repr__(self) -> str:
        return f"<Fits of {self.name}: {summaries.by_status(self.counts)}>"

    def _repr_html_(self) -> str:
        return summaries.as_html(summaries.of_fits(self))
