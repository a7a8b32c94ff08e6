"""Wald and profile limits, for parameters, derived quantities and forecasts."""
