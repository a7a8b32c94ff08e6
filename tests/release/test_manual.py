"""The released manual's code still runs, whatever the manual says now."""

import numpy as np
import pytest

from tests.release import manual, recorded

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


def is_in_the_current_manual(frozen):
    """If a current page has all these blocks in order, test_docs.py runs them already."""

    def holds_them(page):
        remaining = iter(manual.code_blocks(page))
        return all(block in remaining for block in manual.code_blocks(frozen))

    return any(map(holds_them, manual.current_pages()))


# The subclasses are needed below in any case, so their page is free and the list is never empty.
PAGES = [
    page.name
    for page in sorted(manual.FROZEN.iterdir())
    if page.name == "architecture.md" or not is_in_the_current_manual(page)
]


@pytest.mark.parametrize("name", PAGES)
def test_a_released_page_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    manual.run(name)


def test_subclasses_with_the_released_hooks_give_the_released_figures():
    found = manual.subclass_figures()
    for name, released in recorded.read("subclasses").items():
        tolerance = 1e-11 if name in ("ppf", "cdf", "sample") else 1e-5
        np.testing.assert_allclose(found[name], released, rtol=tolerance, err_msg=name)
