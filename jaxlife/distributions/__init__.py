"""Baselines, generators, the catalogue and properties."""
