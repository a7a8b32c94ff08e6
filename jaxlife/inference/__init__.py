"""Intervals, the bootstrap and tests."""
