"""Tables of numbers as MATLAB, NumPy, pandas and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txchain.files.text import read_text

MAX_BYTES = 64 * 2**20

_MISSING = ("", "na", "n/a", "null", "none", "-")
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:n/a|nv\b|[a-z/0]+[!?]|#+[,;\t])", re.IGNORECASE)

Row = tuple[int, list[str]]  # the line's number, and its cells


def headed_table(path: str | Path) -> tuple[list[str], NDArray[Any]]:
    """The names of the columns, if they have any, and the numbers. Titles and row labels are left out.

    Empty cells are NaN. The numbers are complex only if some cell is written so.
    """
    rows = list(_rows(read_text(path, MAX_BYTES), path))
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        for row in rows:
            if any(map(_is_number, row[1])):
                _numbers(row, 0, len(row[1]), path)  # names the cell that spoils it
        raise ValueError(f"{path} holds no row of numbers")
    if start + 1 < len(rows) and _counts_columns(rows[start][1]) and not _all_whole(rows[start + 1][1]):
        start += 1  # pandas heads columns 0, 1, 2, ...
    above, body = rows[:start], rows[start:]
    width = max(_filled_width(cells) for _, cells in body)
    if above and _filled_width(above[-1][1]) == len(body[0][1]):  # a headed column may be empty
        width = max(width, len(body[0][1]))
    _check_headings(above, width, path)
    header = _header(above, width)
    first = _label_columns(header, body)
    if first >= width:
        raise ValueError(f"{path} holds no column of numbers")
    _check_decimal_marks(body, path)
    values = np.array([_numbers(row, first, width, path) for row in body])
    return header[first:], values


def _rows(text: str, path: str | Path) -> Iterator[Row]:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not line.lower().lstrip('"').startswith("sep=")]
    lines = _one_block(lines, path)
    body = [line for _, line in lines if not _is_comment(line)]
    delimiter = _delimiter(body[-5:] if len(body) > 8 else body[-1:])
    started = False
    for number, line in lines:
        comment = _is_comment(line)  # NumPy puts its header in one
        try:
            cells = _cells(line.lstrip("#%! ") if comment else line, delimiter)
        except csv.Error as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        if any(cells) and not (comment and (started or any(_is_number(cell) for cell in cells))):
            started = started or _is_data(cells)
            yield number, cells


def _one_block(lines: list[tuple[int, str]], path: str | Path) -> list[tuple[int, str]]:
    """A network analyser puts its table between BEGIN and END."""
    ends = [i for i, (_, line) in enumerate(lines) if re.fullmatch(r'[\s"]*END[\s",;]*', line, re.IGNORECASE)]
    if len(ends) > 1:
        raise ValueError(f"{path} holds several tables, the first up to line {lines[ends[0]][0]}; keep one")
    if ends and (after := [number for number, line in lines[ends[0] + 1 :] if re.match(r"\s*[-+\d]", line)]):
        raise ValueError(f"{path}, line {after[0]}: numbers follow the table's END")
    return lines[: ends[0]] if ends else lines


def _is_comment(line: str) -> bool:
    return line.lstrip()[0] in "#%!" and not _SPREADSHEET_ERROR.match(line)


def _delimiter(lines: list[str]) -> str | None:
    """None stands for blanks."""
    unquoted = re.sub(r'"[^"]*"', "0", "\n".join(lines))
    for delimiter in ";|":
        if delimiter in unquoted:
            return delimiter
    if "\t" in unquoted and not re.search(r",\t|\t,", unquoted):
        return "\t"
    spaced_decimal_commas = "." not in unquoted and re.search(r"\d,\d\S* +[-+(]?\d+,\d", unquoted)
    return "," if "," in unquoted and not spaced_decimal_commas else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.sub(r"(?<=\S) ([+-]) +(?=[\d.])", r"\1", line).split()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _number(cell: str) -> float | complex | None:
    """The value of 1.5, 1,5, 1+2i or (1+2j); NaN if it is missing, and None if it is no number."""
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        text = re.sub(r"[\s']", "", cell.lower()).replace("\N{MINUS SIGN}", "-").replace("+-", "-")
    if text in _MISSING or _SPREADSHEET_ERROR.match(text):
        return math.nan
    if "," in text and "." in text:  # the earlier mark groups thousands
        grouping = min(",.", key=text.index)
        text = re.sub(rf"(?<=\d)\{grouping}(?=\d{{3}}(?!\d))", "", text)
    text = re.sub(r"\*?(?:i|im)(?=\)?$)", "j", text.replace(",", "."))
    try:
        return complex(text) if "j" in text else float(text)
    except ValueError:
        return None


def _is_number(cell: str) -> bool:
    return (any(map(str.isdigit, cell)) or "nan" in cell.lower()) and _number(cell) is not None


def _is_data(cells: list[str]) -> bool:
    """Numbers throughout, but for a label in the first cell."""
    return any(map(_is_number, cells)) and all(_number(cell) is not None for cell in cells[1:])


def _counts_columns(cells: list[str]) -> bool:
    labels = cells[1:] if cells[0] == "" else cells
    counts = [[str(i + base) for i in range(len(labels))] for base in ((0, 1) if cells[0] == "" else (0,))]
    return len(cells) > 1 and labels in counts


def _all_whole(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[+-]?\d*", cell) for cell in cells)


def _filled_width(cells: list[str]) -> int:
    return max(i for i, cell in enumerate(cells) if cell) + 1


def _header(above: list[Row], width: int) -> list[str]:
    """The last row above the numbers; joined to the one before, if it only repeats units such as dB."""
    *earlier, last = [cells[:width] for _, cells in above] or [[]]
    is_full = bool(above) and _filled_width(above[-1][1]) == width
    if earlier and _filled_width(above[-2][1]) == width and len(set(last)) < len(last) == width:
        return [f"{name} {unit}".strip() for name, unit in zip(earlier[-1], last, strict=True)]
    return last if is_full else []


def _check_headings(above: list[Row], width: int, path: str | Path) -> None:
    """A first row with a typing error must not be passed over as a heading."""
    for number, cells in above:
        numeric = sum(map(_is_number, cells))
        if len(cells) >= width and 2 * numeric >= width and not _counts_columns(cells):
            _numbers((number, cells), 0, width, path)


def _label_columns(header: list[str], body: list[Row]) -> int:
    """How many columns on the left are empty, or hold the rows' names or numbers."""
    first = 0
    while all(len(cells) > first and not cells[first] for _, cells in body):
        first += 1
    column = [cells[first] if len(cells) > first else "" for _, cells in body]
    if all(_number(cell) is None and cell[0].isalpha() for cell in column):
        return first + 1
    counting = column in ([str(i + base) for i in range(len(body))] for base in (0, 1))
    return first + (counting and bool(header) and _is_index(header, first))


def _is_index(header: list[str], column: int) -> bool:
    names = ("", "#", "index", "row", "n", "no", "sample", "user", "ue", "antenna")
    long_form = {"user", "antenna"} <= {name.lower() for name in header}
    return header[column].lower() in names and not long_form


def _check_decimal_marks(body: list[Row], path: str | Path) -> None:
    """Among decimal points, is 1,234 a thousand or a slip?"""
    cells = [(number, cell) for number, row in body for cell in row if "," in cell and "." not in cell]
    if cells and any("." in cell and "," not in cell and _is_number(cell) for _, row in body for cell in row):
        number, cell = cells[0]
        if _is_number(cell):
            raise ValueError(
                f"{path}, line {number}: {cell!r} has a comma, but other numbers have points; use one"
            )


def _numbers(row: Row, first: int, width: int, path: str | Path) -> list[Any]:
    number, cells = row
    if len(cells) < width:
        raise ValueError(f"{path}, line {number}: {len(cells)} cells, but other rows have {width}")
    values = [_number(cell) for cell in cells[first:width]]
    if None in values:
        column = first + values.index(None)
        raise ValueError(
            f"{path}, line {number}, column {column + 1}: {cells[column][:40]!r} is not a number"
        )
    return values
