"""Figures in `reference/`, which were computed without jaxlife."""

import json
from pathlib import Path


def read(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
