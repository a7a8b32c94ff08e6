"""Read lifetimes from files as people save them.

Bytes (`source`) become a grid of cells (`delimited`, `workbook`), then a table (`layout`,
`headerless`), whose columns get roles (`roles`) and values (`numbers`, `events`, `dates`).
"""

from jaxlife.reading.reader import Reading, read, read_table

__all__ = ["Reading", "read", "read_table"]
