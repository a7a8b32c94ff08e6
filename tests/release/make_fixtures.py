"""Record the saved fits and checkpoints of one release, from its module of calls.

Copy tests/release into an empty folder, and run there, with a checkout of that commit installed:

    python -m tests.release.make_fixtures COMMIT
"""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jaxlife as jl
from tests.release import recorded


def require_the_code_of(release):
    """Otherwise the tests would compare the current code with itself."""
    unchanged = ["git", "diff", "--quiet", release, "--", "."]
    if subprocess.run(unchanged, cwd=Path(jl.__file__).parent).returncode:
        raise SystemExit(f"the fixtures must be made by the code of {release}")


def record_fits(release):
    (folder := recorded.FIXTURES / release / "fits").mkdir(parents=True)
    entries = {}
    for name, (family, data, options) in recorded.calls_of(release).FITS.items():
        fit = jl.fit(family, data, **options)
        fit.save(folder / f"{name}.json")
        entries[name] = {"labels": recorded.fit_labels(fit), "figures": recorded.fit_figures(fit)}
        if fit.status not in ("unbounded", "failed") and fit.sample.event.any():
            entries[name]["confint"] = list(fit.confint().values())
    recorded.write(release, "fits", entries)


def record_checkpoints(release):
    (recorded.FIXTURES / release / "checkpoints").mkdir()
    entries = {}
    for name, call in recorded.calls_of(release).STUDIES.items():
        folder = recorded.FIXTURES / release / "checkpoints" / name
        # An executor cuts a long cell into several blocks, so that one can be left half done.
        with ThreadPoolExecutor(1) as executor:
            study = jl.simulate(**call, checkpoint=folder, executor=executor)
        for cell, method, fits in recorded.study_fits(study, call):
            figures = recorded.study_figures(fits)
            entries[f"{name}, {cell}, {method}"] = {"status": fits.status, "figures": figures}
        for file in sorted(folder.glob("*.npz"))[1::2]:
            file.unlink()
    recorded.write(release, "studies", entries)


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    require_the_code_of(release)
    warnings.simplefilter("ignore", jl.FitWarning)
    record_fits(release)
    record_checkpoints(release)
