"""Tests and model choice."""

__all__: list[str] = []
