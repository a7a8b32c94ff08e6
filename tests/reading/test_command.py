"""The reader's part of the command line."""

import json
import shlex
import sys

import pyarrow.parquet as pq
import pytest

from jaxlife.cli import main

FLEET = "plant,status,hours\n" + "".join(
    f"{plant},{status},{scale * time}\n"
    for plant, status, scale in [("a", "new", 1), ("a", '"old, worn"', 2), ("b", "new", 3)]
    for time in (11, 23, 35, 51)
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, no_stored_programs):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet.csv").write_text(FLEET)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["jaxlife", *shlex.split(line)])
        return main(sys.argv[1:]), *capsys.readouterr()

    return run


def test_the_command_to_copy_keeps_what_was_typed_and_cannot_run_with_a_blank(run, tmp_path):
    (tmp_path / "my test.csv").write_text("MPa,Kilocycles,failed\n400,31,1\n350,180,1")
    status, _, error = run("fit 'my test.csv' --family gamma")
    command = error.splitlines()[-1].strip()
    assert (status, command) == (2, "jaxlife fit 'my test.csv' --family gamma --time ___")
    status, _, error = run(command.removeprefix("jaxlife"))
    assert status == 2 and "blank to fill in" in error


def test_groups_by_two_columns_in_json_and_parquet(run):
    options = "--family exponential --no-cache --json --parquet fits.parquet"
    status, out, _ = run(f"fit fleet.csv --by plant --by status {options}")
    record, table = json.loads(out), pq.read_table("fits.parquet").to_pydict()
    assert (status, record["by"]) == (0, ["plant", "status"])
    labels = ["a, new", "a, 'old, worn'", "b, new"]
    assert [each["group"] for each in record["groups"]] == table["group"] == labels
    assert record["groups"][1]["labels"] == {"plant": "a", "status": "old, worn"}
    assert (table["plant"], table["group_status"][2]) == (["a", "a", "b"], "new")
    assert table["n"] == [4, 4, 4]
    # The exponential's scale is the mean.
    assert table["scale"] == pytest.approx([30, 60, 90])


def test_a_row_needs_a_label_and_the_data_are_not_overwritten(run, tmp_path):
    assert "would overwrite the data" in run("fit fleet.csv --by plant --parquet fleet.csv")[2]
    (tmp_path / "fleet.csv").write_text(FLEET + "b,,70\n")
    assert "line 14, column 2" in run("fit fleet.csv --by plant --by status")[2]
