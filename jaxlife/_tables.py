"""One table, written as aligned text, HTML, CSV or LaTeX. Users' text stays text in each."""

import csv
import dataclasses
import html
import io
import math
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from jaxlife._files import FilePath, written

_PAGE_WIDTH = 88
_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # At the start of a row, these two would be read as arguments of the line break before it.
    | {"[": "{[}", "*": "{*}"}
    | {"→": r"$\to$", "×": r"$\times$", "Δ": r"$\Delta$", "²": r"$^2$", "±": r"$\pm$"}
)


def number(value: Any) -> str:
    """A number for reading: three or four significant digits, and every digit of a count.

    >>> [number(x) for x in (2.78214, 0.57806, 0.001234, 81.874, 12345.6, 3.2e9, 10000)]
    ['2.782', '0.578', '0.00123', '81.87', '12346', '3.200e+09', '10000']
    """
    size = abs(value)
    if isinstance(value, Integral):
        return str(value)
    if size == 0 or not math.isfinite(size):
        return f"{value + 0.0:g}"
    if not 1e-4 <= size < 1e7:
        return f"{value:.3e}"
    exponent = int(f"{size:.3e}".partition("e")[2])
    return f"{value:.{max(0, (2 if exponent < 0 else 3) - exponent)}f}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def one_line(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={number(value)}" for name, value in values.items())


def known(value: object) -> object:
    """A cell that is empty in place of NaN."""
    return None if isinstance(value, float) and math.isnan(value) else value


def printable(text: object) -> str:
    """Text on one line, with whatever would command a terminal spelled out as an escape."""
    return "".join(
        ascii(character)[1:-1] if _commands(character) else character for character in str(text)
    )


def paragraph(text: str) -> str:
    """Text wrapped to the width of a page."""
    return textwrap.fill(
        printable(text), _PAGE_WIDTH, break_long_words=False, break_on_hyphens=False
    )


def _commands(character: str) -> bool:
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


def _width(text: str) -> int:
    """The terminal cells that text takes: none for an accent, and two for a CJK character."""
    visible = (each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in visible)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of strings, numbers and None (an empty cell).

    `formats` gives a column its own format specification, such as `{"loglik": ".4f"}`.

    >>> print(Table("Lives", ["unit", "hours"], [["a", 12.5], ["bc", 130.0]]))
    Lives
    unit  hours
    a     12.50
    bc    130.0
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()
    formats: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def __str__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def text(self) -> str:
        """Aligned columns, with numbers to the right."""
        grid, right = self._grid(), self._numeric()
        widths = [max(map(_width, column)) for column in zip(*grid, strict=True)]

        def padded(cell: str, width: int, to_right: bool) -> str:
            space = " " * (width - _width(cell))
            return space + cell if to_right else cell + space

        lines = ["  ".join(map(padded, row, widths, right)).rstrip() for row in grid]
        title = [printable(self.title)] if self.title else []
        return "\n".join([*title, *lines, *map(paragraph, self.notes)])

    def html(self) -> str:
        """A `<table>`, then a paragraph for each note."""
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, row: list[str]) -> str:
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        header, *body = self._grid()
        caption = [f"<caption>{html.escape(printable(self.title))}</caption>"] if self.title else []
        parts = ["<table>", *caption, f"<thead>{line('th', header)}</thead>", "<tbody>"]
        parts += [*(line("td", row) for row in body), "</tbody>", "</table>"]
        parts += [f'<p class="note">{html.escape(printable(note))}</p>' for note in self.notes]
        return "\n".join(parts)

    def csv(self) -> str:
        """The header and rows, with every digit. A missing number is an empty cell."""
        file = io.StringIO()
        rows = (map(_csv_cell, row) for row in [self.columns, *self.rows])
        csv.writer(file, lineterminator="\n").writerows(rows)
        return file.getvalue()

    def latex(self) -> str:
        """A `table` environment that needs no package."""

        def line(values: Sequence[Any], cells: list[str]) -> str:
            return " & ".join(map(_latex_cell, values, cells)) + r" \\"

        header, *body = map(line, [self.columns, *self.rows], self._grid())
        sides = "".join("r" if numeric else "l" for numeric in self._numeric())
        caption = [rf"\caption{{{_latex_text(self.title)}}}"] if self.title else []
        parts = [r"\begin{table}", r"\centering", *caption, rf"\begin{{tabular}}{{{sides}}}"]
        parts += [r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
        parts += [rf"\par{{\footnotesize {_latex_text(note)}}}" for note in self.notes]
        return "\n".join([*parts, r"\end{table}", ""])

    def _grid(self) -> list[list[str]]:
        """The header and the rows, as they are read."""
        body = [
            [self._cell(name, value) for name, value in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]
        return [list(map(printable, self.columns)), *body]

    def _cell(self, column: str, value: Any) -> str:
        if not _is_number(value):
            return "" if value is None else printable(value)
        return format(value, self.formats[column]) if column in self.formats else number(value)

    def _numeric(self) -> list[bool]:
        return [any(_is_number(row[i]) for row in self.rows) for i in range(len(self.columns))]


def abridged(title: str, columns: Mapping[str, Sequence[float]], at_each_end: int = 8) -> Table:
    """A table of these columns, with the middle of a long one left out."""
    rows: list[Sequence[object]] = list(zip(*columns.values(), strict=True))
    if len(rows) > 2 * at_each_end + 1:
        rows[at_each_end:-at_each_end] = [["..."] * len(columns)]
    formats = {name: ".4g" if max(values) <= 1 else ".7g" for name, values in columns.items()}
    return Table(title, list(columns), rows, formats=formats)


class Printed:
    """A result that prints as one table, in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_latex(self, path: FilePath | None = None) -> str:
        """The printed table as LaTeX. With a path, the text is also written there."""
        return written(self._table().latex(), path)


def table_of(result: Printed) -> Table:
    return result._table()


Passage = str | Table  # a paragraph, which may hold line breaks, or a table


def as_text(blocks: Sequence[Passage]) -> str:
    return "\n\n".join(
        "\n".join(map(paragraph, block.split("\n"))) if isinstance(block, str) else block.text()
        for block in blocks
    )


def as_html(blocks: Sequence[Passage]) -> str:
    def lines(text: str) -> str:
        return "<br>\n".join(html.escape(printable(line)) for line in text.split("\n"))

    return "\n".join(
        f"<p>{lines(block)}</p>" if isinstance(block, str) else block.html() for block in blocks
    )


def _csv_cell(value: Any) -> str:
    if value is None or (_is_number(value) and math.isnan(value)):
        return ""
    if _is_number(value):
        return str(value) if isinstance(value, Integral) else repr(float(value))
    # A spreadsheet takes a leading apostrophe to mean that the rest is text.
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text


def _latex_text(text: str) -> str:
    return printable(text).translate(_LATEX)


def _latex_cell(value: Any, cell: str) -> str:
    if not _is_number(value):
        return cell.translate(_LATEX)
    if not math.isfinite(value):
        return {"inf": r"$\infty$", "-inf": r"$-\infty$"}.get(str(float(value)), "--")
    digits, _, exponent = cell.translate(_LATEX).replace(",", "{,}").partition("e")
    return rf"${digits} \times 10^{{{int(exponent)}}}$" if exponent else f"${digits}$"
