"""Run the command line, in this process or a new one."""

import csv
import dataclasses
import io
import json
import os
import shlex
import subprocess
import sys

import pytest

import jaxlife as jl
from jaxlife import cli

GLASS = jl.datasets.load("glass_fibres").time
GROUPS = {"=cmd|x": GLASS[::2], "[red]<b>\x1b": 10 * GLASS[1::2]}


@dataclasses.dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def csv(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, no_stored_programs):
    """Runs a command in this process, in a folder that holds a few files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXLIFE_CACHE", str(tmp_path / "cache"))
    rows = [f"{time},{label}" for label, times in GROUPS.items() for time in times]
    (tmp_path / "plants.csv").write_text("\n".join(["hours,plant", *rows]))
    (tmp_path / "equal.csv").write_text("time\n5\n5\n")
    (tmp_path / "r.csv").write_text("time;status\n1,5;2\n2,5;1\n4;2\n")
    (tmp_path / "bad.csv").write_text("time\n1\n2\nx\n")
    return lambda line: Outcome(cli.main(shlex.split(line)), *capsys.readouterr())


def in_new_process(folder, *words, environment=(), **options):
    variables = os.environ | {"JAXLIFE_CACHE": str(folder)} | dict(environment)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run([sys.executable, *words], env=variables, check=False, **options)
