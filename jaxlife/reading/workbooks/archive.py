"""Repack an xlsx or ods archive, so that the library sees only the parts that were measured."""

import io
import zipfile
import zlib
from xml.parsers import expat

from jaxlife.data.sample import DataError
from jaxlife.reading.options import MOST_UNPACKED_BYTES, too_large
from jaxlife.reading.workbooks import ods, xlsx

SIGNATURE = b"PK\x03\x04"
_MOST_PARTS = 10_000
_ODS_PARTS = ("mimetype", "content.xml", "META-INF/manifest.xml")
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, RuntimeError, UnicodeError)


def checked_copy(content: bytes) -> bytes:
    """The workbook's XML parts, repacked, if they are within the limits."""
    copy = io.BytesIO()
    try:
        parts = _unpack(content)
        if "mimetype" in parts:
            parts["content.xml"] = ods.checked_content(parts["content.xml"])
        with zipfile.ZipFile(copy, "w") as archive:
            for name, part in parts.items() if "mimetype" in parts else xlsx.checked_parts(parts):
                archive.writestr(name, part)
    except _DAMAGE as error:
        raise DataError(f"the workbook is damaged or encrypted: {error}") from None
    return copy.getvalue()


def _unpack(content: bytes) -> dict[str, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
    with archive:
        members = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
        if not any(each.filename.lower().endswith("workbook.xml") for each in members):
            members = [each for each in archive.infolist() if each.filename in _ODS_PARTS]
            if {each.filename for each in members} != set(_ODS_PARTS):
                raise DataError("the archive is no xlsx or ods workbook; save it as CSV or .xlsx")
        if len(members) > _MOST_PARTS:
            raise too_large("the number of parts in the workbook", f"{_MOST_PARTS:,}")
        if sum(each.file_size for each in members) > MOST_UNPACKED_BYTES:
            raise too_large("the workbook's unpacked size", f"{MOST_UNPACKED_BYTES // 2**20} MiB")
        parts = {}
        for member in members:
            is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not is_usual or member.header_offset < 0:
                raise zipfile.BadZipFile("a part is not stored as in a workbook")
            # Asking for the declared size bounds the work even if that size is false.
            with archive.open(member) as file:
                parts[member.filename] = file.read(member.file_size)
        return parts
