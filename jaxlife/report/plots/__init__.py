"""Plots, in Matplotlib. Each takes `ax=` and returns the axes, except `panel`: a figure."""

from jaxlife.report.plots.causes import incidence
from jaxlife.report.plots.checks import panel, pp, qq, ttt
from jaxlife.report.plots.cox_snell import residuals
from jaxlife.report.plots.curves import cdf, density, hazard, survival
from jaxlife.report.plots.paper import probability, weibull_paper
from jaxlife.report.plots.random_effects import effects
from jaxlife.report.plots.several import bias, comparison, groups, ranking, rmse
from jaxlife.report.plots.stress import life_stress
from jaxlife.report.plots.uncertainty import bootstrap, profile

__all__ = [
    "bias",
    "bootstrap",
    "cdf",
    "comparison",
    "density",
    "effects",
    "groups",
    "hazard",
    "incidence",
    "life_stress",
    "panel",
    "pp",
    "probability",
    "profile",
    "qq",
    "ranking",
    "residuals",
    "rmse",
    "survival",
    "ttt",
    "weibull_paper",
]
