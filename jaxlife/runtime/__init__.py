"""Compiled programs, their cache, devices, threads and executors."""
