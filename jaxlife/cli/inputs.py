"""From arguments to data, families, output paths and a cluster."""

import argparse
import os
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from jaxlife._checks import suggestion
from jaxlife._errors import InputError
from jaxlife.cli import data_options
from jaxlife.data import datasets
from jaxlife.data.covariates import Covariates
from jaxlife.data.sample import DataError, Sample

_CONNECT_SECONDS = 10


class DataRead(NamedTuple):
    title: str
    sample: Sample
    groups: dict[str, Sample]
    understood: list[str]
    unit: str = ""
    line_of: Callable[[int], str] | None = None
    group_cells: Mapping[str, Mapping[str, str]] = {}

    @contextmanager
    def by_line(self) -> Iterator[None]:
        """An error about a row of the covariates names its line in the file instead."""
        try:
            yield
        except DataError as error:
            if error.row is None or self.line_of is None:
                raise
            raise DataError(f"{self.line_of(error.row)}: {error.cause}") from None


def data(arguments: argparse.Namespace, covariates: Sequence[str] = ()) -> DataRead:
    """A file wins over a bundled data set of the same name."""
    source, options = arguments.data, data_options.given(arguments)
    options |= {"covariates": covariates} if covariates else {}
    if _is_bundled(source):
        return _bundled(source, arguments, options)
    return _read(
        source, "standard input" if source == "-" else Path(source).name, arguments, options
    )


def table(source: str, covariates: list[str]) -> tuple[Covariates, list[str]]:
    """Covariates with no times, and the account of them."""
    from jaxlife.reading.reader import read_covariates

    return read_covariates(datasets.path_of(source) if _is_bundled(source) else source, covariates)


def _is_bundled(source: str) -> bool:
    if source in datasets.names() and not os.path.isfile(source):
        return True
    if source != "-" and not os.path.lexists(source):
        hint = suggestion(source, datasets.names(), f"; bundled: {', '.join(datasets.names())}")
        raise InputError(f"there is no file or bundled data set called {source!r}{hint}")
    return False


def _bundled(name: str, arguments: argparse.Namespace, options: dict[str, Any]) -> DataRead:
    sample = datasets.load(name)
    origin = f"Bundled data set {name}: {datasets.describe(name)} ({datasets.credit(name)})."
    if sample.covariates:
        found = _read(datasets.path_of(name), name, arguments, options)
        return found._replace(understood=[origin, *found.understood])
    if options:
        flag = next(iter(options)).replace("_", "-").replace("covariates", "formula")
        raise InputError(f"--{flag} is for a file, but {name} is a bundled list of times")
    return DataRead(name, sample, {}, [origin, f"Read {sample}, none censored."])


def _read(
    source: str | Path, title: str, arguments: argparse.Namespace, options: dict[str, Any]
) -> DataRead:
    from jaxlife.reading.reader import read_table

    reading = read_table(source, command=_command(arguments), **options)
    return DataRead(title, **vars(reading))


def _command(arguments: argparse.Namespace) -> str:
    """The line that was typed, to which a message can add options."""
    from jaxlife.reading.questions import flags

    words = sys.argv[1:]
    if words[:1] == [arguments.command] and arguments.data in words and "--" not in words:
        return shlex.join(["jaxlife", *words])
    # A program called `main` with words of its own, so only the data's options are known.
    line = shlex.join(["jaxlife", arguments.command, arguments.data])
    return f"{line} {flags(data_options.given(arguments))}".rstrip()


def check_outputs(source: str, **paths: str | None) -> None:
    """Refuse, before any work, a path that cannot be written or that would cost the user a file."""
    targets = {f"--{flag}": os.path.realpath(p) for flag, p in paths.items() if p is not None}
    if len(set(targets.values())) < len(targets):
        raise InputError(f"{' and '.join(targets)} name the same file")
    for flag, target in targets.items():
        folder, exists = os.path.dirname(target), os.path.exists(target)
        if exists and not os.path.isfile(target):
            raise InputError(f"{flag} needs the name of an ordinary file, not {target!r}")
        if exists and _holds_data(target, source):
            raise InputError(f"{flag} would overwrite the data file; choose another name")
        if not os.path.isdir(folder):
            raise InputError(f"{flag} cannot write {target!r}: there is no folder {folder!r}")
        if not os.access(folder, os.W_OK) or (exists and not os.access(target, os.W_OK)):
            raise InputError(f"{flag} cannot write {target!r}: permission denied")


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
        raise InputError("--scheduler needs Dask: pip install 'jaxlife[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"found no Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client.get_executor()
