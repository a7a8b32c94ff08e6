"""What the data say without a model: survival curves, incidences and the total time on test."""

from jaxlife.data.empirical.curves import SurvivalCurve, kaplan_meier, turnbull
from jaxlife.data.empirical.incidence import IncidenceCurves, aalen_johansen
from jaxlife.data.empirical.total_time import TTT, ttt

__all__ = [
    "TTT",
    "IncidenceCurves",
    "SurvivalCurve",
    "aalen_johansen",
    "kaplan_meier",
    "ttt",
    "turnbull",
]
