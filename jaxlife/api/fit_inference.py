"""A fit's methods for inference. Each only delegates."""

from jaxlife.estimation.results import Fitted


class InferenceMethods(Fitted):
    """Intervals, the bootstrap and tests of fit."""
