"""Fetch a file's bytes, within the size limit, and decode them."""

import codecs
import os
import re
import sys
from typing import IO, Any

from jaxlife.data.sample import DataError
from jaxlife.reading.options import MOST_FILE_BYTES, Options, too_large

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1256", "cp1253", "cp1254", "cp1255", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "koi8_r", "cp866", "cp850", "mac_roman"),
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF",
    b"PAR1": "a Parquet file",
}
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_PROBE_BYTES = 2**16


def fetch(source: Source) -> bytes | str:
    """The content of a path, of standard input ("-") or of an open file."""
    try:
        if isinstance(source, str) and source == "-":
            return _read_within_limit(getattr(sys.stdin, "buffer", sys.stdin))
        if isinstance(source, str | os.PathLike):
            path = os.path.expanduser(source)
            _check_size(os.stat(path).st_size)
            with open(path, "rb") as file:
                return _read_within_limit(file)
        if hasattr(source, "read"):
            return _read_within_limit(source)
    except OSError as error:
        raise DataError(f"cannot read {str(source)!r}: {error.strerror or error}") from error
    except UnicodeError as error:
        raise DataError(f"cannot decode the open file ({error}); pass its path instead") from error
    raise DataError(
        f"expected a path, '-' or an open file, not {type(source).__name__}; "
        "use jl.Sample for values in memory"
    )


def _read_within_limit(file: Any) -> bytes | str:
    pieces, size = [], 0
    while piece := file.read(2**22):
        pieces.append(piece)
        size += len(piece)
        _check_size(size)
    return pieces[0][:0].join(pieces) if pieces else b""


def _check_size(size: int) -> None:
    if size > MOST_FILE_BYTES:
        raise too_large("the file's size", f"{MOST_FILE_BYTES // 2**20} MiB")


def decode(content: bytes, options: Options, notes: list[str]) -> str:
    """The text of a file. A guessed encoding can change names and labels, but never a digit."""
    for magic, kind in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise DataError(f"the file is {kind}; save it as plain CSV or .xlsx")
    if encoding := options.encoding or _wide_encoding(content):
        return _decode_as(content, encoding)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > 8:
        raise DataError("the file is neither text nor an xlsx, xls or ods workbook")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        line_start = content.rfind(b"\n", max(error.start - 1000, 0), error.start) + 1
        begin = line_start if error.start > _PROBE_BYTES // 2 else 0
        probe = content[begin : begin + _PROBE_BYTES].rsplit(b"\n", 1)[0] or content[:_PROBE_BYTES]
    as_utf8 = probe.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if len(re.findall("[^\x00-\x7f]", as_utf8)) >= 2 * strays > 0:
        text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        guess = "UTF-8 with stray cp1252 bytes"
    else:
        guess = _code_page(probe, options)
        text = _decode_as(content, guess)
    notes.append(f"Guessed the encoding {guess}; if names look wrong, {_NAME_THE_ENCODING}.")
    return text


_NAME_THE_ENCODING = 'give its name in encoding="NAME" / --encoding NAME'


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(probe: bytes, options: Options) -> str:
    from charset_normalizer import from_bytes

    keys = (*options.chosen, *options.failure_codes)
    names = [key for key in keys if isinstance(key, str) and not key.isascii()]
    for page in _CODE_PAGES if names else ():
        if all(name in probe.decode(page, "replace") for name in names):
            return page
    # Accents in Western text stand alone, and are too few for a statistical guess.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", probe):
        return "cp1252"
    words = b" ".join(re.findall(rb"[\x40-\xff]+", probe))
    best = from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "latin-1"


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise DataError(f"there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = len((content[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise DataError(
            f"line {line}: the text is not valid {encoding}; "
            f"if it has another encoding, {_NAME_THE_ENCODING}"
        ) from None
