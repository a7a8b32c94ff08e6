"""The figures that a release gave, and how they are kept: JSON with one entry on each line."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np

FIXTURES = Path(__file__).parent / "fixtures"
FORMATS = FIXTURES / "formats"
RELEASES = ("e95526b", "77999e9")


def calls_of(release):
    return import_module(f"tests.release.calls_{release}")


def read(release, name):
    return json.loads((FIXTURES / release / f"{name}.json").read_text("utf-8"))


def write(release, name, entries):
    lines = (f" {json.dumps(key)}: {_as_json(value)}" for key, value in entries.items())
    (FIXTURES / release / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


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


def fit_figures(fit):
    """All that is read from the file, and not computed."""
    return {
        "params": list(fit.params.values()),
        "cov": fit.cov,
        "stderr": list(fit.stderr.values()),
        "measures": [fit.loglik, fit.n, fit.aic, fit.aicc, fit.bic],
        "trace": fit.trace,
        "local_maxima": [[peak.loglik, *peak.params.values()] for peak in fit.local_maxima],
    }


def fit_labels(fit):
    return {
        "name": fit.name,
        "method": fit.method,
        "status": fit.status,
        "names": list(fit.params),
        "free": list(fit.free),
        "edges": fit.edges,
    }


def study_fits(study, call):
    """Each cell's fits by each method, with the cell's number in the checkpoint."""
    dists = call["dist"] if isinstance(call["dist"], list) else [call["dist"]]
    sizes = dict.fromkeys(row["n"] for row in study.rows)
    for cell, (dist, n) in enumerate((i, n) for i in range(len(dists)) for n in sizes):
        for method in call.get("methods", ["mle"]):
            yield cell, method, study.fits(n, method, dist)


def study_figures(fits):
    """A row for each replicate."""
    return np.column_stack([fits.loglik, *fits.params.values(), *fits.stderr.values()])
