"""Reads a sample or a parameter from npy, parquet or csv, known by its content."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import BinaryIO, TypeVar

import numpy as np

from ..host.extras import require
from .cells import are_labels, array_of, is_number, joined
from .console import is_terminal
from .errors import UsageError
from .sheets import DELIMITERS, Hints, Row, Sheet, rows_of

_Result = TypeVar("_Result")
_HEAD = 500
_NPY, _PARQUET = b"\x93NUMPY", b"PAR1"
_UNREADABLE = {
    b"PK\x03\x04": "a workbook or a zip archive: save the sheet as csv",
    b"\xd0\xcf\x11\xe0": "a workbook: save the sheet as csv",
    b"\x1f\x8b": "compressed: unpack it, as with `gzip -dc FILE | fastrv check ... --input -`",
}


class _Parquet:
    """Has what `Sheet` has."""

    def __init__(self, file: str | BinaryIO, source: str) -> None:
        self._arrow, self._source = require("pyarrow", "parquet"), source
        self._file = self._attempt(require("pyarrow.parquet", "parquet").ParquetFile, file)
        schema, types = self._file.schema_arrow, self._arrow.types
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        kinds = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
        self.names, self._numbers = schema.names, []
        for j, stored in enumerate(schema.types):
            plain = stored.value_type if types.is_dictionary(stored) else stored
            if any(kind(plain) for kind in kinds):
                self._numbers.append(j)
        self.numeric = [j for j in self._numbers if self.names[j] not in index]
        self.text = [
            j
            for j, name in enumerate(self.names)
            if j not in self._numbers and name not in index and (j or not self._has_labels(name))
        ]

    def _has_labels(self, name: str) -> bool:
        """Whether a column can be the names of the rows, and is not numbers in another form."""
        cells = self._attempt(self._file.read, [name]).column(0)[:_HEAD].to_pylist()
        return are_labels([str(cell) for cell in cells if cell is not None])

    def _attempt(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        try:
            return work(*arguments)
        except (OSError, self._arrow.ArrowException) as error:
            raise UsageError(f"{self._source} is not a whole parquet file: {error}") from None

    def lines(self) -> list[list[object]]:
        """The names and then each row, with a column of text first."""
        columns = self._attempt(self._file.read).columns
        kept = [j for j in range(len(columns)) if j not in self._numbers] + self.numeric
        rows = zip(*(columns[j].to_pylist() for j in kept), strict=True)
        return [[self.names[j] for j in self.numeric], *map(list, rows)]

    def read(self, columns: Sequence[int]) -> np.ndarray:
        arrays = []
        for j in columns:
            name = self.names[j]
            if j not in self._numbers or self.names.count(name) > 1:
                raise UsageError(f"{self._source}: {name!r} does not name one column of numbers")
            column = self._attempt(self._file.read, [name]).column(0)
            if column.null_count:
                row = column.is_null().to_numpy().argmax() + 1
                raise UsageError(f"{self._source}, row {row}: column {name!r} is empty")
            values = column.to_numpy()
            if values.dtype == object:  # decimals, which float64 could round
                values = array_of([str(int(x) if x == int(x) else x) for x in values])
            arrays.append(values)
        return np.column_stack(joined(arrays))


def _load_npy(file: str | BinaryIO, source: str) -> np.ndarray:
    try:
        if isinstance(file, str):
            return np.lib.format.open_memmap(file, mode="r")
        return np.lib.format.read_array(file)
    except (ValueError, EOFError) as error:
        raise UsageError(f"{source} is not a .npy file of numbers: {error}") from None


def _content(path: str, source: str) -> bytes:
    """Of a large binary file, only the start."""
    try:
        if path == "-":
            if sys.stdin is None or is_terminal(sys.stdin):
                raise UsageError("--input - needs data on standard input")
            return sys.stdin.buffer.read()
        with open(path, "rb") as file:
            data = file.read(len(_NPY))
            is_binary = os.path.isfile(path) and data.startswith((_NPY, _PARQUET))
            return data if is_binary else data + file.read()
    except OSError as error:
        raise UsageError(f"cannot read {source}: {error.strerror}") from None


def _open(path: str, hints: Hints, axes: int | None) -> np.ndarray | Sheet | _Parquet:
    found = _recognised(path, source := "standard input" if path == "-" else path)
    return Sheet(found, source, hints, axes) if isinstance(found, bytes) else found


def _recognised(path: str, source: str) -> np.ndarray | _Parquet | bytes:
    data = _content(path, source)
    binary = path if path != "-" and os.path.isfile(path) else io.BytesIO(data)
    if data.startswith(_NPY) or path.lower().endswith(".npy"):
        return _load_npy(binary, source)
    if data.startswith(_PARQUET):
        return _Parquet(binary, source)
    for magic, what in _UNREADABLE.items():
        if data.startswith(magic):
            raise UsageError(f"{source} is {what}")
    if path.lower().endswith((".raw", ".bin")):
        raise UsageError(f"{source} is raw, and does not say its dtype: give npy, csv or parquet")
    return data


def _pick(names: Sequence[str], numeric: Sequence[int], wanted: str | None) -> int:
    found = list(numeric)
    if wanted is not None:
        found = (
            [j for j, name in enumerate(names) if name == wanted]
            or [j for j, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
            or [j for j in range(len(names)) if str(j + 1) == wanted]
        )
    if len(found) == 1:
        return found[0]
    listing = ", ".join(f"{j + 1} {names[j]!r}" if names[j] else str(j + 1) for j in numeric[:12])
    problem = "columns of numbers" if wanted is None else f"columns called {wanted!r}"
    raise UsageError(
        f"the input has {len(found) or 'no'} {problem}"
        + f": give --column a name or a number from {listing}" * bool(numeric)
    )


def read_sample(path: str, column: str | None, hints: Hints, dtype: str | None) -> np.ndarray:
    table = _open(path, hints, None)
    if isinstance(table, np.ndarray):
        if column is None:
            return table
        table = table.reshape(-1, table.shape[-1] if table.ndim > 1 else 1)
        names = [f"x{j}" for j in range(table.shape[1])]
        return table[:, _pick(names, range(len(names)), column)]
    values = table.read([_pick(table.names, table.numeric, column)])[:, 0]
    if isinstance(table, _Parquet) or values.dtype.kind != "f":
        return values
    # Text has no dtype, and the check allows a float32 its coarser rounding.
    with np.errstate(all="ignore"):
        narrow = values.astype(np.float32)
    is_single = np.dtype(dtype) == np.float32 if dtype else (narrow == values).all()
    return narrow if is_single else values


def read_parameter(path: str, axes: int, hints: Hints) -> np.ndarray:
    """`axes` is 1 for a vector and 2 for a matrix. Otherwise a lone row or column is a vector."""
    table = _open(path, hints, axes)
    if isinstance(table, np.ndarray):
        return table
    if not table.numeric:
        raise UsageError(f"{path} has no column of numbers")
    matrix = table.read(sorted(table.numeric + table.text))
    if axes == 2 or 1 not in matrix.shape:
        return matrix
    return matrix.reshape(-1 if axes or matrix.size > 1 else ())


def read_cells(path: str) -> list[Row]:
    """A small table as text, labels and blanks included."""
    found = _recognised(path, path)
    if isinstance(found, np.ndarray) and found.ndim != 2:
        raise UsageError(f"{path} must hold a matrix, but has shape {found.shape}")
    if not isinstance(found, bytes):
        lines = found.tolist() if isinstance(found, np.ndarray) else found.lines()
        return [Row(i, list(map(str, line))) for i, line in enumerate(lines, 1)]
    for delimiter in DELIMITERS:
        rows = [row for row in rows_of(found, delimiter, path) if any(row.cells)]
        if any(len(row.cells) > 1 and any(map(is_number, row.cells)) for row in rows):
            return rows
    raise UsageError(f"{path} holds no matrix of numbers")
