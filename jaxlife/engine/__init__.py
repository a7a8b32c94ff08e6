"""Minimises many small problems at once. Knows nothing of lifetimes."""
