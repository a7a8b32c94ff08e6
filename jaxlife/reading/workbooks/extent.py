"""What the formats share in measuring a sheet."""

from collections.abc import Callable
from xml.parsers import expat

from jaxlife.reading.options import MOST_CELLS, too_large


def check_span(rows: int, columns: int, cells_elsewhere: int = 0) -> None:
    """Refuse a rectangle that is too large, with the other sheets that are loaded beside it."""
    if rows * columns + cells_elsewhere > MOST_CELLS:
        extent = f"a sheet that spans {rows:,} rows and {columns:,} columns"
        others = ", with the sheets before it," if cells_elsewhere else ""
        raise too_large(extent + others, f"{MOST_CELLS:,} cells")


def parser_for(visit: Callable[[str, dict[str, str]], None]) -> expat.XMLParserType:
    """An XML parser that shows `visit` each element, and expands no entities."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    parser.StartDoctypeDeclHandler = _refuse_doctype
    return parser


def _refuse_doctype(*_: object) -> None:
    raise expat.ExpatError("a sheet has a document type declaration")
