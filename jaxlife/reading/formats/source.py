"""From a path, an open file or a data frame to a grid of cells."""

import gzip
import io
import os
import sys
import zlib
from typing import IO, Any

from jaxlife.data.sample import DataError
from jaxlife.reading.cells.grid import Grid
from jaxlife.reading.formats import delimited, frames, workbook
from jaxlife.reading.limits import MOST_FILE_BYTES, check_size
from jaxlife.reading.options import ReadOptions

DataSource = str | os.PathLike[str] | IO[bytes] | IO[str] | frames.DataFrame

_GZIP = b"\x1f\x8b"
_CONTROLS_IN_TEXT = b"\a\b\x1a\x1b"  # which would make a short file look binary
_NAME_THE_ENCODING = 'give its name in encoding="NAME" / --encoding NAME'


class Content:
    """A source, which is read once however many answers are tried on it."""

    def __init__(self, source: DataSource, encoding: str | None) -> None:
        self._content: Any = source
        self._notes: list[str] = []
        self._last: tuple[object, Grid, list[str]] | None = None
        if isinstance(source, str | os.PathLike) or hasattr(type(source), "read"):
            self._content = content = _fetch(source)
            if isinstance(content, bytes) and content.startswith(frames.PARQUET):
                self._content = frames.read_parquet(content)
            elif isinstance(content, bytes) and not content.startswith(workbook.SIGNATURES):
                self._content = _decode(content, encoding, self._notes)

    def grid(self, options: ReadOptions) -> tuple[Grid, list[str]]:
        """The cells under these options, and the account so far."""
        content, notes = self._content, [*self._notes]
        if options.sheet is not None and not isinstance(content, bytes):
            raise DataError("a sheet was chosen, but the file is not a workbook")
        is_text = isinstance(content, str)
        key = (options.layout, options.delimiter, options.decimal) if is_text else options.sheet
        if self._last is None or self._last[0] != key:
            self._last = None  # so that two grids are never in memory
            if is_text:
                grid = delimited.split(content, options)
            elif isinstance(content, bytes):
                grid = workbook.read_sheet(content, options.sheet, notes)
            else:
                grid = frames.grid_of(content)
            self._last = key, grid, notes
        return self._last[1], [*self._last[2]]


def _fetch(source: Any) -> bytes | str:
    try:
        if source == "-":
            content = _within_limit(getattr(sys.stdin, "buffer", sys.stdin))
        elif isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                content = _within_limit(file)
        else:
            content = _within_limit(source)
        if isinstance(content, bytes) and content.startswith(_GZIP):
            return _within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), "unpacked size")
        return content
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise DataError(f"the gzipped file is damaged: {error}") from None
    except OSError as error:
        raise DataError(f"cannot read {str(source)!r}: {error.strerror or error}") from error
    except UnicodeError as error:
        raise DataError(f"cannot decode the open file ({error}); pass its path instead") from error


def _within_limit(file: Any, what: str = "size") -> bytes | str:
    pieces, size = [], 0
    while piece := file.read(2**22):
        pieces.append(piece)
        size += len(piece)
        check_size(f"the file's {what}", size, MOST_FILE_BYTES)
    return pieces[0][:0].join(pieces) if pieces else b""


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    from chardet import EncodingEra, detect

    # Code pages of mainframes are left out, since only they could turn a digit into another sign.
    era = EncodingEra.ALL & ~EncodingEra.MAINFRAME
    shown = content.translate(None, _CONTROLS_IN_TEXT) if b"\0" not in content else content
    name = encoding or detect(shown, encoding_era=era, max_bytes=len(shown) + 1)["encoding"]
    if name is None:
        raise DataError(
            "the file is neither text, Parquet nor an xlsx, xls or ods workbook; "
            f"if it is text in some encoding, {_NAME_THE_ENCODING}"
        )
    if not encoding and not name.lower().startswith(("ascii", "utf")):
        notes.append(f"Guessed the encoding {name}; if names look wrong, {_NAME_THE_ENCODING}.")
    try:
        return content.decode(name)
    except LookupError:
        raise DataError(f"there is no text encoding called {name!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        cause = f"the text is not valid {name}; if it has another encoding, {_NAME_THE_ENCODING}"
        raise DataError(f"line {line}: {cause}") from None
