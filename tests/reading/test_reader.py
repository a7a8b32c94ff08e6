"""Sources, options and the account."""

import io
import subprocess
import sys

import pytest

from jaxlife import DataError, Sample, read
from tests.reading.files import CLEAN, EXPECTED, INF, account, refusal, sample


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": "x"},
        {"delimiter": "ab"},
        {"encoding": "klingon"},
        {"time": "tiem"},
        {"time": 3},
        {"time": True},
        {"time": 1, "event": 1},
        {"time": 1, "lower": 2},
        {"event": 2, "censored": 2},
        {"failure": "X"},
        {"header": 9},
        {"sheet": 1},
        {"failure": "___"},
        {"runout": 7},
        {"warranty": True},
    ],
)
def test_bad_options(options):
    assert refusal(CLEAN, **options)


def test_all_roles():
    content = "Entry,Lower,Upper,Cutoff,Qty\n1,2,2,9,3\n0,0,4,inf,1\n0,5,inf,inf,2"
    assert sample(content) == Sample.intervals(
        [2, 0, 5], [2, 4, INF], count=[3, 1, 2], entry=[1, 0, 0], cutoff=[9, INF, INF]
    )


def test_the_account_leaves_nothing_out():
    text = account("Returns\nid,hours,failed,count\na,5,1,2\nb,7,0,3\n\nc,9,1,0\nd,0,0,1")
    for part in ("'Returns'", "time from column 2 ('hours')", "'id'", "line 5", "line 6, line 7"):
        assert part in text
    assert "2 failures, 3 right-censored" in text


def test_sources(tmp_path, monkeypatch, capsys):
    path = tmp_path / "a.csv"
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for each in (path, str(path), "-", io.StringIO(CLEAN)):
        assert read(each, quiet=True) == EXPECTED
    assert capsys.readouterr() == ("", "")
    read(path)
    printed = capsys.readouterr()
    assert not printed.out
    assert "2 failures, 1 right-censored" in printed.err
    for each in (tmp_path / "absent.csv", tmp_path, [1, 2]):
        with pytest.raises(DataError):
            read(each)


def test_reading_imports_nothing_heavy():
    code = (
        "import sys, jaxlife.reading.reader, jaxlife.data.empirical;"
        "assert not {'jax', 'pandas', 'scipy', 'openpyxl', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_account_escapes_control_characters():
    text = account(io.StringIO("\x1b[31mred\nsite,time\n\x1b[0m,5"), covariates="site")
    assert "red" in text and "\x1b" not in text
