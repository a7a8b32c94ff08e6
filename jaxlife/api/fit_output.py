"""A fit's methods for printing, plotting and saving. Each only delegates."""

from jaxlife.estimation.results import Fitted, FittedMany


class OutputMethods(Fitted):
    """Summaries, plots and files."""


class ManyOutputMethods(FittedMany):
    """Summaries of a batch."""
