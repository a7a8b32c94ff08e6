"""From arguments to data, families, output paths and a cluster."""

import argparse
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from jaxlife._checks import suggestion
from jaxlife.cli import data_options
from jaxlife.data import datasets
from jaxlife.data.sample import Sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.generators import Shifted
from jaxlife.storage.families import parse_family

Assignments = Sequence[tuple[str, float]]
_CONNECT_SECONDS = 10


class Data(NamedTuple):
    title: str
    sample: Sample
    groups: dict[str, Sample]
    understood: list[str]
    unit: str = ""


def data(arguments: argparse.Namespace) -> Data:
    """A file wins over a bundled data set of the same name."""
    source, options = arguments.data, data_options.given(arguments)
    if source in datasets.names() and not os.path.isfile(source):
        if options:
            flag = next(iter(options)).replace("_", "-")
            raise ValueError(f"--{flag} is for a file, but {source} is a bundled list of times")
        sample, meaning = datasets.load(source), datasets.describe(source)
        origin = f"Bundled data set {source}: {meaning} ({datasets.credit(source)})."
        return Data(source, sample, {}, [origin, f"Read {sample}, none censored."])
    if source != "-" and not os.path.lexists(source):
        hint = suggestion(source, datasets.names(), f"; bundled: {', '.join(datasets.names())}")
        raise ValueError(f"there is no file or bundled data set called {source!r}{hint}")
    from jaxlife.reading import read_table

    reading = read_table(source, command=_command(arguments), **options)
    title = "standard input" if source == "-" else Path(source).name
    return Data(title, reading.sample, reading.groups, reading.understood, reading.unit)


def _command(arguments: argparse.Namespace) -> str:
    """The line that was typed, to which a message can add options."""
    from jaxlife.reading.questions import flags

    words = sys.argv[1:]
    if words[:1] == [arguments.command] and arguments.data in words and "--" not in words:
        return shlex.join(["jaxlife", *words])
    # A program called `main` with words of its own, so only the data's options are known.
    line = shlex.join(["jaxlife", arguments.command, arguments.data])
    return f"{line} {flags(data_options.given(arguments))}".rstrip()


def by_name(assignments: Assignments) -> dict[str, float]:
    names = [name for name, _ in assignments]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]} is given more than once")
    return dict(assignments)


def family(
    given: str | Distribution, values: Assignments = (), location: bool = False
) -> Distribution:
    """The family that was named, with a location if asked, and with `values` filled in."""
    named, held = parse_family(given) if isinstance(given, str) else given, by_name(values)
    chosen = Shifted(named) if location else named
    for name, value in held.items():
        if (fixed := chosen.params.get(name)) not in (None, value):
            raise ValueError(f"{given} fixes {name} at {fixed:g}, so it cannot be {value:g}")
    return chosen.replace(**held)


def check_outputs(source: str, **paths: str | None) -> None:
    """Refuse, before any work, a path that cannot be written or that would cost the user a file."""
    targets = {f"--{flag}": os.path.realpath(p) for flag, p in paths.items() if p is not None}
    if len(set(targets.values())) < len(targets):
        raise ValueError(f"{' and '.join(targets)} name the same file")
    for flag, target in targets.items():
        folder, exists = os.path.dirname(target), os.path.exists(target)
        if exists and not os.path.isfile(target):
            raise ValueError(f"{flag} needs the name of an ordinary file, not {target!r}")
        if exists and _holds_data(target, source):
            raise ValueError(f"{flag} would overwrite the data file; choose another name")
        if not os.path.isdir(folder):
            raise ValueError(f"{flag} cannot write {target!r}: there is no folder {folder!r}")
        if not os.access(folder, os.W_OK) or (exists and not os.access(target, os.W_OK)):
            raise ValueError(f"{flag} cannot write {target!r}: permission denied")


def _holds_data(target: str, source: str) -> bool:
    with suppress(OSError, AttributeError):  # a bundled data set, or no standard input
        origin = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(origin, os.stat(target))
    return False


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'jaxlife[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"found no Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client.get_executor()
