"""Record the release. This must be run on e95526b, or the tests would compare code with itself.

Copy tests/release into a checkout of that commit, and run there:

    python -m tests.release.make_fixtures
"""

import contextlib
import re
import shutil
import subprocess
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jaxlife as jl
from tests.release import draws, interface, manual, recorded, saved
from tests.release.recorded import FIXTURES

RELEASE = "e95526b"
SHOWN_DEFAULTS = (
    *("family", "method", "methods", "level", "interval", "seed", "by", "replicates"),
    *("solver", "information"),
)


def require_the_release():
    unchanged = ["git", "diff", "--quiet", RELEASE, "--", "jaxlife", "docs", "README.md"]
    is_this_checkout = Path(jl.__file__).resolve().parents[1] == manual.ROOT.resolve()
    if not is_this_checkout or subprocess.run(unchanged, cwd=manual.ROOT).returncode:
        raise SystemExit(f"the fixtures must be made by the code of {RELEASE}")


def record_fits():
    (FIXTURES / "fits").mkdir()
    entries = {}
    for name, (family, data, options) in saved.FITS.items():
        fit = jl.fit(family, data, **options)
        fit.save(FIXTURES / "fits" / f"{name}.json")
        entries[name] = {"labels": saved.fit_labels(fit), "figures": saved.fit_figures(fit)}
        if name not in ("no_failures", "unbounded", "failed"):
            entries[name]["confint"] = list(fit.confint().values())
        if name in saved.REFITTED:
            entries[name]["refitted"] = saved.refitted(fit)
    recorded.write("fits", entries)


def record_checkpoints():
    entries = {}
    for name, call in saved.STUDIES.items():
        folder = FIXTURES / "checkpoints" / name
        # An executor cuts a cell into several blocks, so that one can be left half done.
        with ThreadPoolExecutor(1) as executor:
            study = jl.simulate(**call, checkpoint=folder, executor=executor)
        for cell, method, fits in saved.study_fits(study, call):
            figures = saved.study_figures(fits)
            entries[f"{name}, {cell}, {method}"] = {"status": fits.status, "figures": figures}
        for file in sorted(folder.glob("*.npz"))[1::2]:
            file.unlink()
    recorded.write("studies", entries)


def record_names():
    instances = interface.instances()
    members = {name: interface.members(each) for name, each in instances.items()}
    common = members["Distribution"]
    del common["shape"], common["scale"]  # these are the Weibull's own
    layers = {
        name: {key: value for key, value in interface.members(each).items() if key not in common}
        for name, each in interface.distributions().items()
    }
    layouts = {name: interface.layout(each) for name, each in instances.items()}
    times = {name: jl.datasets.load(name).time for name in jl.datasets.names()}
    recorded.write("names", interface.public_names())
    recorded.write("members", members)
    recorded.write("layers", layers)
    recorded.write("layouts", {name: layout for name, layout in layouts.items() if layout})
    recorded.write("catalogue", interface.catalogue())
    recorded.write("datasets", {name: recorded.digest(each) for name, each in times.items()})


def choices(command, flag):
    """None for a switch, and no choices for a flag that takes any value."""
    if interface.accepts(command, flag):
        return None
    listed = re.search("must be one of (.*), not", interface.command(command, flag, "?", "-h")[2])
    return sorted(listed[1].split(", ")) if listed else []


def record_commands():
    pairs = [(name, flag) for name in interface.COMMANDS for flag in interface.flags(name)]
    recorded.write("flags", {" ".join(pair): choices(*pair) for pair in pairs})
    Path("plants.csv").write_text(interface.PLANTS)
    entries = {}
    for line in interface.JSON_COMMANDS:
        output = interface.command_json(line)
        defaults = {key: output[key] for key in SHOWN_DEFAULTS if key in output}
        entries[line] = {"defaults": defaults, "paths": sorted(interface.key_paths(output))}
    recorded.write("json_keys", entries)


def record_manual():
    manual.FROZEN.mkdir()
    for page in manual.current_pages():
        if blocks := manual.code_blocks(page):
            text = "\n".join(f"```python\n{block}```\n" for block in blocks)
            (manual.FROZEN / page.name).write_text(text, "utf-8")
    recorded.write("subclasses", manual.subclass_figures())


def record_draws():
    entries = {}
    for case, draw in draws.cases().items():
        entries |= {f"{case}: {label}": numbers for label, numbers in draw().items()}
    recorded.write("draws", entries)


if __name__ == "__main__":
    require_the_release()
    warnings.simplefilter("ignore", jl.FitWarning)
    shutil.rmtree(FIXTURES, ignore_errors=True)
    FIXTURES.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record_fits()
        record_checkpoints()
        record_names()
        record_commands()
        record_manual()
        record_draws()
