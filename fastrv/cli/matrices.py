"""Reads a correlation matrix from a file, and matches its labels to a table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .cells import is_number, plain
from .errors import UsageError
from .input import read_cells
from .sheets import Row, counts_up

_BLANK = re.compile(r"|-|\.|n/?a|nan|none", re.IGNORECASE)
# What fastrv, R and pandas call columns that have no names.
_UNNAMED = re.compile(r"[xV]?\d+")
_NUMBERING = re.compile(r"^\d+[.)]\s*")
_ROUNDING = 1e-6


def _places(labels: Sequence[str], names: Sequence[str], what: str) -> list[int]:
    places: list[int] = []
    for name in names:
        found = [j for j, label in enumerate(labels) if label == name] or [
            j for j, label in enumerate(labels) if label.casefold() == name.casefold()
        ]
        if len(found) != 1 or found[0] in places:
            raise UsageError(
                f"{what} must name the column {name} once, but they are {', '.join(labels)[:200]}"
            )
        places += found
    return places


def _split_header(rows: list[Row], path: str) -> tuple[list[str], list[Row]]:
    """The labels above the columns, if any, and the rows of the matrix. A title may come first."""
    for i, row in enumerate(rows):
        cells, body = [cell for cell in row.cells if cell], rows[i + 1 :]
        is_named = sum(not _BLANK.fullmatch(cell) for cell in cells) > 1
        is_numbered = len(cells) >= len(body) and counts_up(cells[-len(body) :] if body else [])
        if is_numbered or (is_named and not any(map(is_number, cells))):
            if len(cells) < len(body) or len(cells) - (not row.cells[0]) > len(body) + 1:
                raise UsageError(f"{path} has {len(cells)} labels, but {len(body)} rows under them")
            return cells[-len(body) :], body
        if any(map(is_number, cells)):
            return [], rows[i:]
    raise UsageError(f"{path} holds no numbers")


def _split_sides(body: list[Row]) -> tuple[list[str], list[Row]]:
    """The labels before the rows, if any. Empty columns and row numbers may come first."""
    labels: list[str] = []
    while not labels and all(row.cells for row in body):
        column = [row.cells[0] for row in body]
        if not any(map(is_number, column)) and all(column):
            labels = [_NUMBERING.sub("", cell) for cell in column]
        elif (
            any(column)
            and not counts_up(column)
            or not any(column)
            and max(len(row.cells) for row in body) <= len(body)
        ):
            break
        body = [row._replace(cells=row.cells[1:]) for row in body]
    return labels, body


def _numbers(rows: Sequence[Row], path: str) -> np.ndarray:
    """NaN for a blank. No correlation has thousands, so a comma is a decimal mark."""
    matrix = np.full((d := len(rows), d), np.nan)
    is_indented = [len(row.cells) for row in rows] == list(range(d, 0, -1))
    for i, (number, cells) in enumerate(rows):
        for j, cell in enumerate(cells, i * is_indented):
            if _BLANK.fullmatch(cell):
                continue
            if (text := plain(cell, "," if "," in cell else ".")) is None:
                raise UsageError(f"{path}, row {number}: {cell[:30]!r} is not a number")
            if j >= d:
                raise UsageError(f"{path}, row {number}: {d} rows need as many columns, not more")
            matrix[i, j] = float(text)
    return matrix


def _completed(matrix: np.ndarray, labels: Sequence[str], kept: list[int], path: str) -> np.ndarray:
    """A triangle of nothing but blanks and zeros is the other one's mirror."""
    above = np.triu(np.ones(matrix.shape, bool), 1)
    has_values = [np.nan_to_num(matrix[side]).any() for side in (above, above.T)]
    if sum(has_values) == 1:
        empty = above.T if has_values[0] else above
        matrix = np.where(empty & ~np.isnan(matrix.T), np.nan, matrix)
    whole = np.where(np.isnan(matrix), matrix.T, matrix)[np.ix_(kept, kept)]
    np.fill_diagonal(whole, np.where(np.isnan(whole.diagonal()), 1, whole.diagonal()))
    with np.errstate(invalid="ignore"):
        for i, j in np.argwhere(~(abs(whole - whole.T) <= _ROUNDING))[:1]:
            given = "no value" if np.isnan(whole[i, j]) else f"{whole[i, j]} and {whole[j, i]}"
            pair = f"{labels[kept[i]]} with {labels[kept[j]]}"
            raise UsageError(f"{path} has {given} for {pair}: give one")
    return np.where(np.tri(len(kept), dtype=bool), whole, whole.T)


def read_correlations(path: str, names: Sequence[str] = ()) -> np.ndarray:
    """In the order of `names`. A file without labels has that order already."""
    tops, body = _split_header(read_cells(path), path)
    sides, body = _split_sides(body)
    matrix = _numbers(body, path)
    tops, sides = (
        [] if all(map(_UNNAMED.fullmatch, labels)) and not {*labels} & {*names} else labels
        for labels in (tops, sides)
    )
    if tops and sides:
        matrix = matrix[_places(sides, tops, f"the rows of {path}")]
    labels, kept = tops or sides, list(range(len(matrix)))
    if labels and names:
        kept = _places(labels, names, f"the labels of {path}")
    return _completed(matrix, labels or [f"column {j + 1}" for j in kept], kept, path)
