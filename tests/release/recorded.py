"""The fixtures, as JSON with one entry on each line."""

import json
from pathlib import Path

import numpy as np

FIXTURES = Path(__file__).parent / "fixtures"


def read(name):
    return json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))


def write(name, entries):
    lines = (f" {json.dumps(key)}: {_as_json(value)}" for key, value in entries.items())
    (FIXTURES / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def _as_json(value):
    return json.dumps(value, default=lambda array: np.asarray(array).tolist())


def digest(values):
    """A few numbers that change if any value does, or if two change places."""
    values = np.asarray(values, float).ravel()
    finite = np.isfinite(values)
    weights = np.sqrt(np.arange(1.0, len(values) + 1))
    return [len(values), values[0], weights[finite] @ values[finite], weights[~finite].sum()]


def sample_digest(sample):
    columns = (sample.lower, sample.upper, sample.count, sample.entry, sample.cutoff)
    return [len(sample), *(number for column in columns for number in digest(column)[2:])]
