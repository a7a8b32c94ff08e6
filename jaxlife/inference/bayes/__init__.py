"""Posterior distributions."""
