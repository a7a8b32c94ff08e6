"""What the data say without a model: survival curves and the total time on test."""

from jaxlife.data.empirical.curves import SurvivalCurve, kaplan_meier, turnbull
from jaxlife.data.empirical.total_time import TTT, ttt

__all__ = ["TTT", "SurvivalCurve", "kaplan_meier", "ttt", "turnbull"]
