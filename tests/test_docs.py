"""The code in the README, the manual and the docstrings runs, and gives the results that it shows.

A page shows a result in two ways: as numbers in the comment that ends an expression, and as a text
block right after the code that prints it.
"""

import ast
import doctest
import importlib
import inspect
import pkgutil
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE_AND_OUTPUT = re.compile(r"^```python\n(.*?)^```(?:\s*```text\n(.*?)^```)?", re.S | re.M)
NUMBER = re.compile(r"(?<![\w.])-?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|inf\b)")


def numbers_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers_in(item)]
    return np.ravel(value).tolist()


def rounds_to(number, shown):
    if shown.endswith("inf"):
        return number == float(shown)
    return abs(number - float(shown)) <= 0.5 * 10.0 ** Decimal(shown).as_tuple().exponent


def run(code, namespace, capsys):
    """Runs a block, checks the results in its comments, and returns what it printed."""
    output = ""
    for statement in ast.parse(code).body:
        if isinstance(statement, ast.Expr):
            value = eval(ast.unparse(statement), namespace)
        else:
            value = exec(ast.unparse(statement), namespace)
        printed = "".join(capsys.readouterr())
        output += printed
        line = code.encode().splitlines()[statement.end_lineno - 1]
        comment = line[statement.end_col_offset :].decode().strip(" #")
        if isinstance(statement, ast.Expr) and (shown := NUMBER.findall(comment)):
            if value is None:
                assert printed.strip() == comment
            else:
                found = numbers_in(value)
                assert len(found) == len(shown), (line, found)
                assert all(map(rounds_to, found, shown)), (line, found)
    return output


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_gives_the_results_that_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "__main__"}
    for code, shown in CODE_AND_OUTPUT.findall(page.read_text("utf-8")):
        output = run(code, namespace, capsys)
        assert not shown or output.split() == shown.split()


@pytest.mark.parametrize(
    ("line", "right", "wrong"),
    [
        ("2 / 3", "0.667 eV", "0.666 eV"),
        ("{'a': (1.26, -3.0)}", "{'a': (1.3, -3)}", "{'a': (1.3, 3)}"),
        ("[1.0, 2.0]", "[1, 2]", "[1]"),
        ("-float('inf')", "-inf", "inf"),
        ("print(4, 'units')", "4 units", "4 failures"),
    ],
)
def test_a_wrong_result_in_a_comment_is_caught(line, right, wrong, capsys):
    run(f"{line}  # {right}", {}, capsys)
    with pytest.raises(AssertionError):
        run(f"{line}  # {wrong}", {}, capsys)


def test_the_readme_shows_its_output():
    assert "converged" in CODE_AND_OUTPUT.search(PAGES[0].read_text("utf-8"))[2]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(jl.__path__, "jaxlife.")]
    modules = (importlib.import_module(name) for name in names if not name.endswith("__main__"))
    results = [doctest.testmod(module, extraglobs={"jl": jl}) for module in modules]
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)


def test_every_public_name_has_a_docstring():
    missing = []
    for name in jl.__all__:
        item = getattr(jl, name)
        missing += [name] * (not item.__doc__)
        for key, member in inspect.getmembers(item) if inspect.isclass(item) else ():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            ours = getattr(function, "__module__", None) or ""
            if key[0] != "_" and inspect.isfunction(function) and ours.startswith("jaxlife"):
                missing += [f"{name}.{key}"] * (not inspect.getdoc(member))
    assert missing == []
