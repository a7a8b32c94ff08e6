"""Families that users define by one function."""
