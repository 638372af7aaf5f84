"""Finds the table of numbers in a text file that R, pandas or a spreadsheet saved.

Python's `csv` does the parsing. The first rows decide the layout, and every row must then fit it.
"""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from .cells import Readings, are_labels, could_be_a_name, is_number, joined
from .errors import UsageError

_HEAD, _CELLS_AT_ONCE = 500, 2**16
# Commas and spaces come last, because they also occur inside cells.
DELIMITERS = "\t;|, "
_MARKED = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]
_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average|count", re.IGNORECASE)
# The names that fastrv and R give a lone column. They are never a title.
_LONE_NAMES = ["value"], ["x"], ["V1"]


class Hints(NamedTuple):
    """What the user says of a file, where the file does not."""

    decimal: str | None = None
    header: bool | None = None


class Row(NamedTuple):
    number: int
    cells: list[str]


def _encoding(data: bytes) -> str:
    for marks, encoding in _MARKED:
        if data.startswith(marks):
            return encoding
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data[: 2**20])
    except UnicodeDecodeError:
        return "cp1252"  # a wrong guess can spoil a name, but never a digit
    return "utf-8-sig"


def rows_of(data: bytes, delimiter: str, source: str, quote: str | None = '"') -> Iterator[Row]:
    """The rows that are not blank. A lone, quoted empty cell is pandas' missing value."""
    lines = io.TextIOWrapper(io.BytesIO(data), _encoding(data), "replace", newline="")
    trimmed = (
        line.strip() if delimiter == " " else line if line.strip("\r\n \x1a") else ""
        for line in lines
    )
    reader = csv.reader(trimmed, delimiter=delimiter, quotechar=quote, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if any(cells := [cell.strip() for cell in cells]) or len(cells) == 1:
                yield Row(number, cells)
    except csv.Error as error:
        problem = f"this is not csv, or a quote is left open ({error})"
        raise UsageError(f"{source}, row {number + 1}: {problem}") from None


def counts_up(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(
        all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1)
    )


class Sheet:
    """A table in a text file. `axes` is that of a parameter, or None for a sample.

    Attributes
    ----------
    names : list of str
        One for each column, empty without a header.
    numeric : list of int
        The columns that hold numbers, but for one of row names.
    text : list of int
        Those that are in use and hold none, but for one of row names.
    """

    def __init__(self, data: bytes, source: str, hints: Hints, axes: int | None = None) -> None:
        self._data, self._source, self._hints, self._axes = data, source, hints, axes
        self._decimal = hints.decimal
        head = self._choose_delimiter()
        body = head[len(head) // 2 :]
        self._width = width = Counter(len(row.cells) for row in reversed(body)).most_common(1)[0][0]
        body = [row for row in body if len(row.cells) == width]
        mostly_numeric = [
            j for j in range(width) if 2 * sum(is_number(row.cells[j]) for row in body) >= len(body)
        ]
        first = self._first_row_of_data(head, mostly_numeric)
        self._first = head[first].number
        rows = [row.cells for row in head[first:] if len(row.cells) >= width]
        self.numeric = [j for j in range(width) if any(is_number(cells[j]) for cells in rows)]
        is_counted = 0 in self.numeric
        self._name_columns(head[:first], rows)
        skipped = is_counted or are_labels([cells[0] for cells in rows])
        others = (j for j in range(int(skipped), width) if j not in self.numeric)
        self.text = [j for j in others if self.names[j] or any(cells[j] for cells in rows)]

    def _refuse(self, row: int | None, problem: str) -> NoReturn:
        raise UsageError(f"{self._source}{f', row {row}' if row else ''}: {problem}")

    def _warn(self, row: int, doubt: str) -> None:
        warnings.warn(f"{self._source}, row {row}: {doubt}", stacklevel=1)

    def _rows(self, delimiter: str, quote: str | None = '"') -> Iterator[Row]:
        return rows_of(self._data, delimiter, self._source, quote)

    def _choose_delimiter(self) -> list[Row]:
        heads = {}
        for delimiter in DELIMITERS:
            head = heads[delimiter] = list(itertools.islice(self._rows(delimiter), _HEAD))
            if not head:
                self._refuse(None, "it is empty")
            body = [row.cells for row in head[len(head) // 2 :]]
            split = sum(len(cells) > 1 and any(map(is_number, cells)) for cells in body)
            if delimiter == "," and self._has_decimal_commas():
                self._decimal = ","
                break
            is_ragged = len(set(map(len, body))) > 1
            if delimiter == " " and is_ragged and all(is_number(" ".join(row)) for row in body):
                break  # spaces group the thousands
            if 2 * split >= len(body):
                self._delimiter = delimiter
                return head
        self._delimiter = "\t"
        return heads["\t"]

    def _has_decimal_commas(self) -> bool:
        """Whether 1,5 on a line of its own is one number, and not two."""
        lines = list(itertools.islice(self._rows("\t", quote=None), _HEAD))
        texts = [row.cells[0] for row in lines]
        first = next((i for i, text in enumerate(texts) if is_number(text)), len(texts))
        body = texts[first:]
        odd = [text for text in body if not is_number(text)]
        commas = max((text.count(",") for text in body), default=0)
        if commas != 1 or len(odd) > len(body) // 10 or "." in "".join(body):
            return False
        if self._decimal:
            return self._decimal == ","
        header = texts[first - 1] if first else ""
        if len(next(csv.reader([header]), [])) > 1:
            return False
        if any(re.fullmatch(r"[^,]*|-0,.*|.*,0\d.*", text) for text in body if text not in odd):
            return True
        if self._axes == 2 or (self._axes and len(body) == 1):
            return False
        if header and not counts_up([text.partition(",")[0] for text in body]):
            return True
        self._refuse(
            lines[first].number,
            f"{body[0]!r} may be one number or two: give --decimal , or --decimal .",
        )

    def _first_row_of_data(self, head: list[Row], columns: list[int]) -> int:
        def is_full(row: Row) -> bool:
            return all(j < len(row.cells) and is_number(row.cells[j]) for j in columns)

        first = next((i for i, row in enumerate(head) if is_full(row)), None)
        if not columns or first is None:
            row = head[min(1, len(head) - 1)]
            self._refuse(row.number, f"found no column of numbers, but {row.cells[0][:30]!r}")
        if self._hints.header is False:
            return 0
        while first and self._is_spoilt_data(head, first - 1, columns):
            first -= 1
        if self._is_above_row_names(head, first):
            return min(first + 1, len(head) - 1)
        has_names = first and sum(map(bool, head[first - 1].cells)) >= self._width - 1
        if has_names or len(head) == first + 1:
            return first
        return first + bool(
            self._hints.header or self._numbers_are_names(head[first], head[first + 1 :])
        )

    def _is_spoilt_data(self, head: list[Row], i: int, columns: list[int]) -> bool:
        """So that a bad cell in the first row is reported, and does not pass for a name."""
        row = head[i].cells
        if i and head[i - 1].cells in _LONE_NAMES:
            return True
        is_title = self._width > 1 and could_be_a_name(row[0]) and not any(row[1:])
        if (is_title and not i) or self._is_above_row_names(head, i) or len(row) == self._width - 1:
            return False
        cells = [row[j] for j in columns if j < len(row) and row[j]]
        return not all(map(could_be_a_name, cells)) or (not cells and len(row) == self._width)

    def _is_above_row_names(self, head: list[Row], i: int) -> bool:
        """pandas and R leave that cell of the header empty. pandas may name the others 0, 1, ..."""
        corner, *names = head[i].cells
        if corner or not (names and all(names)) or (i and sum(map(bool, head[i - 1].cells)) > 1):
            return False
        labels = [row.cells[0] for row in head[i + 1 :]]
        return (
            names == [str(j) for j in range(len(names))]
            or all(map(could_be_a_name, names))
            or counts_up(labels)
            or not any(map(is_number, labels))
        )

    def _numbers_are_names(self, top: Row, rest: list[Row]) -> bool:
        """pandas names columns 0, 1, ..., and writes every float with a point."""
        if not all(cell.isdecimal() for cell in top.cells):
            return False
        counts = top.cells == [str(j) for j in range(self._width)]
        floats = not any(re.fullmatch(r"[-+]?\d+", cell) for row in rest for cell in row.cells)
        if counts and floats and self._width > 1:
            return True
        doubt = f"{self._delimiter.join(top.cells)[:30]!r} may be names or values"
        if floats and (counts or len(rest) > 20) or counts and self._axes is not None:
            self._refuse(top.number, f"{doubt}: give --header or --no-header")
        if counts:
            self._warn(top.number, f"{doubt}, and is read as values; --header skips it")
        return False

    def _name_columns(self, above: list[Row], rows: list[list[str]]) -> None:
        header, labels = above[-1].cells if above else [], [cells[0] for cells in rows]
        counted, width = counts_up(labels), self._width
        if len(header) == width - 1 > 0 and (counted or 0 not in self.numeric or width > 2):
            header = ["", *header]  # R leaves out the cell above the row names
        self.names = (
            [name.lstrip("# ") for name in header] if len(header) == width else [""] * width
        )
        if len(above) > 1 and width == 1 and not above[0].cells[0].startswith("sep="):
            self._warn(above[-1].number, f"{header[0][:30]!r} is read as the header, under a title")
        if len(self.numeric) < 2 or self.numeric[0]:
            return
        if any(self.names) and self.names[0] in ("", "Unnamed: 0", "...1"):
            del self.numeric[0]
        elif counted and (
            self._axes is None or len(self.numeric) == (len(rows) + 1 if self._axes == 2 else 2)
        ):
            self._warn(self._first, "the first column counts the rows, and is read as their names")
            del self.numeric[0]

    def _checked_rows(self) -> Iterator[Row]:
        for row in self._rows(self._delimiter):
            if row.number >= self._first:
                if any(row.cells[self._width :]) or len(row.cells) < self._width:
                    problem = f"it has {len(row.cells)} cells where others have {self._width}"
                    self._refuse(row.number, f"{problem}, and begins {row.cells[0][:30]!r}")
                last = row
                yield row
        if _SUMMARY.fullmatch(last.cells[0]):
            self._refuse(
                last.number, f"{last.cells[0]!r} looks like a summary, not data: remove it"
            )

    def read(self, columns: Sequence[int]) -> np.ndarray:
        """The values of these columns, as a matrix."""
        readings, rows = Readings(self._decimal or ".,"), self._checked_rows()
        while block := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // len(columns)))):
            cells = [row.cells[j] for row in block for j in columns]
            numbers = [row.number for row in block for _ in columns]
            if (bad := readings.add(cells, numbers)) is not None:
                cell, j = cells[bad][:30], columns[bad % len(columns)]
                problem = f"holds {cell!r}, which is not a number" if cell else "is empty"
                problem += " with the decimal mark of the cells before it" * is_number(cell)
                self._refuse(numbers[bad], f"column {self.names[j] or j + 1!r} {problem}")
        mark = next(iter(readings.blocks))
        if readings.doubt and len(readings.blocks) == 2:
            cell, row = readings.doubt
            mark = "," if self._delimiter == ";" else "."
            if mark not in cell:
                self._refuse(
                    row, f"{cell!r} may have decimals or thousands: give --decimal . or --decimal ,"
                )
        return np.concatenate(joined(readings.blocks[mark])).reshape(-1, len(columns))
