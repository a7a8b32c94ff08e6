"""Saved fits, checkpoints, and a family's text form."""
