"""Benchmarks. Each is a script; `python -m benchmarks` runs those of speed."""
