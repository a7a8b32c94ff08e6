"""Samples, readers and empirical curves."""
