"""Spreadsheets. Each format is measured here before the spreadsheet library sees it.

That library trusts declared sizes, allocates the whole rectangle that a sheet's cells span, and
reads an error such as #DIV/0! as an empty cell, which could pass for a survivor or an open end.
"""

from jaxlife.reading.workbooks.sheets import is_workbook, read_sheet

__all__ = ["is_workbook", "read_sheet"]
