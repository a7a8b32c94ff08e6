"""Data that need no random numbers, so that every release sees the same."""

import numpy as np

import jaxlife as jl


def lives(n, step=0.618034):
    """Like Weibull lives of shape 1.5 and scale 10, in no order. Another step is independent."""
    return np.round(10 * (-np.log((step * (np.arange(n) + 1)) % 1)) ** (2 / 3), 4) + 0.01


def observed(kind, n):
    row, times = np.arange(n), lives(n)
    limit, visit = 6.0 + row % 11, np.floor(times / 4) * 4
    return {
        "truncated": lambda: jl.Sample(times, entry=times * (row % 3) / 4, cutoff=times + limit),
        "censored and truncated": lambda: jl.Sample(
            np.minimum(times, limit),
            event=times < limit,
            entry=np.minimum(times, limit) * (row % 2) / 3,
        ),
        "grouped": lambda: jl.Sample.intervals(visit, visit + 4, count=1 + row % 2),
    }[kind]()
