"""Split text into cells, finding the delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import pairwise
from statistics import mode
from typing import Any

from jaxlife.data.sample import DataError
from jaxlife.reading.cells.grid import Grid
from jaxlife.reading.cells.kinds import count_values, is_listed_number
from jaxlife.reading.cells.marks import is_event_word
from jaxlife.reading.cells.numbers import is_number
from jaxlife.reading.limits import MOST_CELLS, MOST_LINES, check_size
from jaxlife.reading.options import ReadOptions
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.roles.names import usual_role
from jaxlife.reading.wording import quoted

_DELIMITERS = "\t;|،؛,"
_SPACES = " "
_ONE_COLUMN = ""
_PROBE_LINES = 200
_PROBE_CHARACTERS = 2**16
# Byte-order and direction marks, and the end-of-file mark of DOS.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u061c\u202a-\u202e\u2066-\u2069\x1a]")
_PADDING = re.compile(r"\x00++(?![\d.,]\d|\d)|(?<![\d.,\x00])\x00++")
# Code fences and the rules under Markdown or fixed-width headers.
_DECORATION = re.compile(r"^(?:```\w*|[|: +]*+[-=]{3}[-=|: +]*+)$", re.M)
# Just above a number, this is how writers of CSV mark a missing value in a lone column.
_EMPTY_CELL = re.compile(r'^""(?=\n"?[\d.])|(?<=\d\n)""(?=\n?\Z)', re.M)
_LIST_PUNCTUATION = re.compile(r"[,;،؛](?=\s|$)|\t")


def split(text: str, options: ReadOptions) -> Grid:
    """The cells of delimited text."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_size("the number of lines", text.count("\n"), MOST_LINES)
    text = _INVISIBLE.sub("", text)
    for separator in "\x85\u2028\u2029\f":
        if "\n" not in text.rstrip():
            text = text.replace(separator, "\n")
    if "\0" in text:
        text = _PADDING.sub("", text)
    if any(mark in text for mark in ("```", "---", "===")):
        # Among the numbers of a lone column, dashes are a placeholder.
        data = re.search(r"^[\d.,]+\+?$", text[:_PROBE_CHARACTERS], re.M)
        start = data.start() if data and "```" not in text else len(text)
        text = _DECORATION.sub("", text[:start]) + text[start:]
    delimiter = options.delimiter
    if declared := re.match(r'"?sep=(.)"?[,;\t]*$', text[:100], re.I | re.M):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if options.layout == "column":
        delimiter = _ONE_COLUMN
    elif delimiter is None:
        delimiter = _find_delimiter(text, options)
    if delimiter == _ONE_COLUMN and '""' in text and (empty := _EMPTY_CELL.search(text)):
        line = text.count("\n", 0, empty.start()) + 1
        raise DataError(f"line {line}, column 1: the cell is empty")
    if delimiter == _SPACES:
        text = re.sub(" {2,}", " ", _spaced(_with_whole_names(text)))
    if delimiter:
        check_size("the number of cells", text.count(delimiter) + text.count("\n"), MOST_CELLS)
    if delimiter == "\t" and "\t\t" in text and _tabs_align(text):
        text = re.sub(r"(?m)^[ \t]+|(?<=\t)[ \t]+", "", text)
    return Grid.from_rows(_records(text, delimiter), delimiter)


def _tabs_align(text: str) -> bool:
    """Whether rows differ in their runs of tabs, yet agree with the header in their values."""
    rows = [line.rstrip().split("\t") for line in text.split("\n") if line.strip()]
    first = next((at for at, row in enumerate(rows) if len(row) > 1 and count_values(row)), 0)
    has_header = first > 0 and len(rows[first - 1]) > 1
    rows = rows[first - has_header :]
    sizes = {sum(bool(cell.strip()) for cell in row) for row in rows}
    # Without names, two columns of which each row fills one would look the same.
    has_words = all(is_event_word(row[-1]) or re.search(r"[^\W\d]", row[-1]) for row in rows)
    shapes = {tuple(map(bool, row)) if has_header else len(row) for row in rows}
    return (has_header or has_words) and len(sizes) == 1 < len(shapes)


def _with_whole_names(text: str) -> str:
    """Quote a header's names of several words, where wide gaps or brackets show their extent."""
    *head, rest = text.split("\n", _PROBE_LINES)
    for index, (line, below) in enumerate(pairwise([*head, rest[:_PROBE_CHARACTERS]])):
        cells = below.partition("\n")[0].split()
        if count_values(cells[:_PROBE_LINES]) and not re.search(r'[\d"]', line):
            for gap in (r" +(?![ (\[])", r" {2,}"):
                names = re.split(gap, line.strip())
                if len(names) == len(cells) < len(line.split()) and any(map(usual_role, names)):
                    head[index] = " ".join(f'"{name}"' for name in names)
            break
    return "\n".join([*head, rest])


def _spaced(text: str) -> str:
    # NumPy writes its header as a comment.
    return _LIST_PUNCTUATION.sub(" ", text.removeprefix("# "))


def _reader(lines: Iterator[str], delimiter: str, strict: bool) -> Any:
    if delimiter == _SPACES:
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=strict)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(io.StringIO(text), delimiter, strict=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(row, delimiter, line)
            yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"line {line}: a quotation mark is unmatched, or a cell is far too long ({error})"
        ) from None


def _refuse_swallowed_rows(row: list[str], delimiter: str, line: int) -> None:
    """Two stray quotation marks, such as ditto marks, make one cell of the rows between them."""
    for position, cell in enumerate(row):
        for continued in cell.split("\n")[1:]:
            pieces = continued.split(delimiter or "\n")
            if len(pieces) > position and len(pieces) > 1 and count_values(pieces):
                raise DataError(
                    f"line {line}, column {position + 1}: a quotation mark opens a cell that "
                    "takes in the rows below; remove or close it"
                )


def _cells(line: str, delimiter: str) -> list[str]:
    line = _spaced(line) if delimiter == _SPACES else line
    cells: list[str] = next(_reader(iter([line]), delimiter, strict=False), [])
    return [cell.strip() for cell in cells]


def _find_delimiter(text: str, options: ReadOptions) -> str:
    # A very wide header must not fill the whole probe.
    head = text.lstrip("\n").split("\n", _PROBE_LINES)[:_PROBE_LINES]
    probe = "\n".join(line[: _PROBE_CHARACTERS // 4] for line in head)
    lines = probe[:_PROBE_CHARACTERS].split("\n")
    lines = [line for line in lines if line.strip(" \t,;")]
    # Titles may hold digits too. Those above a header with a usual name are left out.
    for at, line in enumerate(lines[: min(10, len(lines) - 1)]):
        if not re.search(r"\d", line) and any(map(usual_role, re.split(r"[\s,;|]+", line)[:20])):
            lines = lines[at:]
            break
    data = [line for line in lines if re.search(r"\d", line)]
    if not data:
        return next((each for each in _DELIMITERS if each in text), _ONE_COLUMN)
    first = next((at for at, line in enumerate(lines) if is_number(line.strip())), len(lines))
    if first < len(lines) and all(is_number(line.strip()) for line in lines[first:]):
        heading = lines[first - 1] if first else ""
        # Each row may fill only one of several columns.
        if "\t" in heading.strip() and len({line.startswith("\t") for line in lines[first:]}) > 1:
            return "\t"
        if not count_values(re.split(r"[\s,;]+", heading)) or not _splits([heading], ", \t;"):
            return _one_number_a_line(heading, lines[first:], options)
    for delimiter in _DELIMITERS:
        if _splits(data, delimiter):
            return _SPACES if _is_spaced_list(lines, data, delimiter) else delimiter
    if _splits(data, _SPACES):
        return _SPACES
    return _ONE_COLUMN


def _splits(lines: list[str], delimiters: str) -> bool:
    """Whether a delimiter splits at least half of the lines into cells that are mostly whole."""
    for delimiter in delimiters:
        rows = [_cells(line, delimiter) for line in lines]
        if 2 * sum(len(row) > 1 and count_values(row) > 0 for row in rows) >= len(rows):
            return True
    return False


def _is_spaced_list(lines: list[str], data: list[str], delimiter: str) -> bool:
    """Whether spaces separate the values, so that a comma between digits is part of a number."""
    rows = [_cells(line, delimiter) for line in lines]
    width = mode(len(row) for row in rows if count_values(row))
    if any(len(row) == width > 1 and any(row) and not count_values(row) for row in rows):
        return False
    cells = [cell for line in data for cell in _cells(line, delimiter)]
    if delimiter != ",":
        return any(" " in cell and not is_number(cell) and _all_numbers(cell) for cell in cells)
    if any(not cell for line in data for cell in _cells(line.rstrip(", "), delimiter)):
        return False
    words = [word for line in data for word in _cells(line, _SPACES)]
    has_inner_space = any(" " in cell for cell in cells)
    has_inner_comma = any("," in word for word in words)
    is_spaced = has_inner_space or (has_inner_comma and any(", " in line for line in data))
    return is_spaced and all(is_listed_number(word) for word in words if "," in word)


def _all_numbers(text: str) -> bool:
    return all(map(is_listed_number, text.split()))


def _one_number_a_line(heading: str, lines: list[str], options: ReadOptions) -> str:
    """Each line could be one number; but 12,1 could also be two, and so could 120 135."""
    lines = [line.strip().rstrip(" +*").lstrip("<>≤≥= ") for line in lines]
    for delimiter in (_SPACES, ","):
        example = next((line for line in lines if delimiter in line and ":" not in line), None)
        if example is None:
            continue
        names = _cells(heading, delimiter)
        most = max(line.count(delimiter) for line in lines)
        is_header = len(names) > 1 and (delimiter == "," or all(map(usual_role, names)))
        # "Time, h" names one column and its unit.
        if is_header and not (", " in heading and not usual_role(names[-1])):
            return delimiter
        if options.layout == "table" or len(options.chosen) > (options.time is not None):
            return delimiter
        if options.layout == "list" and delimiter == _SPACES:
            return delimiter
        is_one_row = most > 1 and len(lines) == 1
        if most > 2 or (is_one_row and not heading and not options.decimal):
            return delimiter
        if options.decimal:
            whole = all(is_number(line, options.decimal) for line in lines)
            if delimiter == "," or not whole:
                return _ONE_COLUMN if whole else delimiter
        if (
            delimiter == ","
            and len(names) == 1
            and _names_times(heading, options)
            and not is_one_row
        ):
            return _ONE_COLUMN
        if delimiter == _SPACES:
            one = [Answer("it is one number", layout="column")]
        else:
            one = [Answer("the comma is its decimal sign", decimal=",")]
            if all(is_number(line, ".") for line in lines):
                one.append(Answer("the comma separates thousands", decimal="."))
        several = Answer("it is several", delimiter="space" if delimiter == _SPACES else ",")
        raise Question(f"{quoted(example)} may be one number or several", *one, several)
    return _ONE_COLUMN


def _names_times(heading: str, options: ReadOptions) -> bool:
    return usual_role(heading) is not None or heading.strip() == options.time
