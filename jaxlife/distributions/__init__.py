"""Families as trees of baselines and generators, the catalogue, and properties."""

from jaxlife.distributions import catalogue as catalogue  # which fills the registry
