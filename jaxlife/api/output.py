"""Plots, reports and saved fits."""

__all__: list[str] = []
