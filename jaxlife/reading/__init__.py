"""Read lifetimes from files as people save them.

Bytes (`source`) become a grid of cells (`delimited`, `workbooks`), then a table (`layout`,
`headerless`), whose columns get roles (`roles`, `assignment`) and values (`values`). Any step may
raise a question, and `questions` asks them all at once.
"""

from jaxlife.reading.reader import Reading, read, read_covariates, read_table

__all__ = ["Reading", "read", "read_covariates", "read_table"]
