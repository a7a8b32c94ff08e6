"""Finished blocks of a study, in a folder.

Version 2 is `study.json`, which describes the design, and one file for each block, named
`CELL-START-STOP-CHECKSUM.npz`. That holds `censored`, and for each method `METHOD.FIELD` for the
fields below and `METHOD.notes`, which is JSON. With more than Wald intervals of parameters it has
`METHOD.limits` too, which version 1 never has. No file is ever rewritten, and none holds a pickle.
"""

import hashlib
import io
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxlife._errors import InputError
from jaxlife._files import write_atomically
from jaxlife.estimation.estimates import Estimates
from jaxlife.estimation.resident import on_host
from jaxlife.simulation.design import Design
from jaxlife.simulation.outcomes import Piece
from jaxlife.storage.designs import describe, same

_FORMAT, _VERSION = "jaxlife checkpoint", 2
_HEADER = "study.json"
_FIELDS = ("values", "cov", "loglik", "status", "cause", "edges", "beside_spike", "units")
_BLOCK = re.compile(r"(\d+)-(\d+)-(\d+)-[0-9a-f]{16}\.npz")


class Checkpoint:
    """A new folder, an empty one, or one of this study. Anything else is refused, untouched."""

    def __init__(self, path: str | os.PathLike[str], design: Design) -> None:
        self._folder, self._design = Path(path).expanduser().absolute(), design
        self._header_file = self._folder / _HEADER
        self._header = {"format": _FORMAT, "version": _VERSION, "study": describe(design)}
        self._claimed = self._adopt_header()
        if not self._claimed:
            if self._folder.exists() and not self._is_empty_folder():
                raise self._not_a_checkpoint()
            self._folder.mkdir(parents=True, exist_ok=True)

    def pieces(self) -> Iterator[Piece]:
        """The blocks saved so far."""
        for file in sorted(self._folder.iterdir()):
            if match := _BLOCK.fullmatch(file.name):
                cell, start, stop = map(int, match.groups())
                yield self._read(file, cell, range(start, stop))

    def save(self, piece: Piece) -> None:
        # The folder is claimed only now, so that a call which fails at once can be corrected.
        if not (self._claimed or self._adopt_header()):
            write_atomically(self._header_file, json.dumps(self._header).encode() + b"\n")
        self._claimed = True
        arrays: dict[str, Any] = {"censored": piece.censored}
        arrays |= {f"{method}.limits": limits for method, limits in piece.limits.items()}
        for method, part in piece.estimates.items():
            estimates = on_host(part)
            arrays |= {f"{method}.{field}": getattr(estimates, field) for field in _FIELDS}
            arrays[f"{method}.notes"] = np.bytes_(json.dumps(estimates.notes))
        np.savez(file := io.BytesIO(), **arrays)
        name = self._name(piece.cell, piece.indices, file.getvalue())
        write_atomically(self._folder / name, file.getvalue())

    def _read(self, file: Path, cell: int, indices: range) -> Piece:
        contents = file.read_bytes()
        if file.name != self._name(cell, indices, contents):
            raise InputError(
                f"the checkpoint file {file} is damaged, or belongs to another study; "
                f"delete it, and only its {len(indices):,} replicates will be done again"
            )
        size = len(self._design.cells[cell].structure.names)
        found: Any = {name: Estimates.invalid(len(indices), size) for name in self._design.methods}
        with np.load(io.BytesIO(contents), allow_pickle=False) as arrays:
            censored = arrays["censored"]
            limits = {x: arrays[f"{x}.limits"] for x in found if f"{x}.limits" in arrays}
            for method, estimates in found.items():
                for field in _FIELDS:
                    getattr(estimates, field)[:] = arrays[f"{method}.{field}"]
                notes = json.loads(arrays[f"{method}.notes"].item())
                estimates.notes.update({int(index): note for index, note in notes.items()})
        return Piece(cell, indices, found, censored, limits)

    def _name(self, cell: int, indices: range, contents: bytes) -> str:
        """The checksum ties a block's contents to its place and its study."""
        place = f"{cell}-{indices.start}-{indices.stop}"
        study = json.dumps(self._header["study"], sort_keys=True)
        return f"{place}-{hashlib.sha256((study + place).encode() + contents).hexdigest()[:16]}.npz"

    def _adopt_header(self) -> bool:
        """Whether the folder has a header. One that is not this study's is an error."""
        if not self._header_file.is_file():
            return False
        damaged = InputError(
            f"{self._header_file} is damaged, or is not part of a jaxlife checkpoint; "
            "restore it, or choose another path"
        )
        try:
            stored = json.loads(self._header_file.read_bytes())
        except ValueError:
            raise damaged from None
        match stored:
            case {"format": kind, "version": int(version)} if (
                kind == _FORMAT and version > _VERSION
            ):
                raise InputError(
                    f"the checkpoint {self._folder} has format version {version}, and this release "
                    f"reads up to version {_VERSION}; upgrade jaxlife"
                )
            case {"format": kind, "version": 1 | 2, "study": dict(study)} if kind == _FORMAT:
                self._check_study(study)
            case _:
                raise damaged
        self._header = stored
        return True

    def _check_study(self, stored: dict[str, Any]) -> None:
        current: Any = self._header["study"]
        if changed := [n for n in current | stored if not same(stored.get(n), current.get(n))]:
            began = (
                f"{n} (it has {stored[n]!r})" if isinstance(stored.get(n), str) else n
                for n in changed
            )
            raise InputError(
                f"the checkpoint {self._folder} belongs to a different study: it differs in "
                f"{', '.join(began)}. It is untouched; repeat that call, or choose another path"
            )

    def _is_empty_folder(self) -> bool:
        """A write that was killed leaves a partial file, which is nobody's data."""
        folder = self._folder
        return folder.is_dir() and all(file.match(".*.partial") for file in folder.iterdir())

    def _not_a_checkpoint(self) -> InputError:
        return InputError(
            f"{self._folder} is not a jaxlife checkpoint, which is a folder with a study.json. "
            "It is untouched; choose a new path or an empty folder"
        )
