"""The code in the README, the manual and the docstrings runs, and public names are described."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import jaxlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, page.name, "exec"), namespace)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_shows_real_output(capsys):
    text = PAGES[0].read_text("utf-8")
    code, output = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", text, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out.split() == output.split()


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
