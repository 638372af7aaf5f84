"""Reads a correlation matrix from a file, and matches its labels to a table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .cells import is_number, plain
from .errors import UsageError
from .input import read_named_matrix, read_text
from .sheets import DELIMITERS, Hints, Row, rows_of

_BLANK = re.compile(r"|-|\.|n/?a|nan", re.IGNORECASE)
# What fastrv, R and pandas call columns that have no names.
_UNNAMED = re.compile(r"|[xV]?\d+")
_ROUNDING = 1e-6


def _places(labels: Sequence[str], names: Sequence[str], what: str) -> list[int]:
    places = []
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


def _numbers(rows: Sequence[Row], first: int, path: str) -> np.ndarray:
    """NaN for a blank. No correlation has thousands, so a comma is a decimal mark."""
    matrix = np.full((len(rows), len(rows)), np.nan)
    for i, (number, cells) in enumerate(rows):
        for j, cell in enumerate(cells[first:]):
            if _BLANK.fullmatch(cell):
                continue
            if j >= len(rows):
                raise UsageError(f"{path}, row {number}: {len(rows)} rows need as many columns")
            if (text := plain(cell, "," if "," in cell else ".")) is None:
                raise UsageError(f"{path}, row {number}: {cell[:30]!r} is not a number")
            matrix[i, j] = float(text)
    return matrix


def _labelled(
    rows: list[Row], names: Sequence[str], path: str
) -> tuple[list[str], np.ndarray] | None:
    """The labels and the matrix, if a row or the first column holds two of the names."""
    wanted = {name.casefold() for name in names}

    def has_names(cells: Sequence[str]) -> bool:
        return len(wanted.intersection(cell.casefold() for cell in cells)) >= min(2, len(wanted))

    top = next((i for i, row in enumerate(rows) if has_names(row.cells)), None)
    body = (
        [row for row in rows if any(map(is_number, row.cells))] if top is None else rows[top + 1 :]
    )
    sides = [row.cells[0] for row in body]
    if not (has_sides := has_names(sides)) and top is None:
        return None
    labels = sides
    if top is not None:
        corner, *others = rows[top].cells
        while others and not others[-1]:
            others.pop()
        labels = others if not corner or len(others) == len(body) else [corner, *others]
        if len(labels) != len(body):
            raise UsageError(f"{path} has {len(labels)} labels, but {len(body)} rows under them")
    is_counted = sides in ([str(i + start) for i in range(len(body))] for start in (0, 1))
    matrix = _numbers(body, has_sides or (is_counted and len(body) > 1), path)
    return labels, matrix[_places(sides, labels, f"the rows of {path}")] if has_sides else matrix


def _completed(matrix: np.ndarray, labels: Sequence[str], path: str) -> np.ndarray:
    """A triangle of nothing but blanks and zeros is the other one's mirror."""
    above = np.triu(np.ones(matrix.shape, bool), 1)
    has_values = [np.nan_to_num(matrix[side]).any() for side in (above, above.T)]
    if sum(has_values) == 1:
        empty = above.T if has_values[0] else above
        matrix = np.where(empty & ~np.isnan(matrix.T), np.nan, matrix)
    whole = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(whole, np.where(np.isnan(whole.diagonal()), 1, whole.diagonal()))
    with np.errstate(invalid="ignore"):
        for i, j in np.argwhere(~(abs(whole - whole.T) <= _ROUNDING))[:1]:
            given = "no value" if np.isnan(whole[i, j]) else f"{whole[i, j]} and {whole[j, i]}"
            raise UsageError(f"{path} has {given} for {labels[i]} with {labels[j]}: give one")
    return np.where(above, whole.T, whole)


def read_correlations(path: str, names: Sequence[str], hints: Hints) -> np.ndarray:
    """In the order of `names`. A file without labels has that order already."""
    found, data = None, read_text(path)
    if names and data:
        readings = (_labelled(list(rows_of(data, mark, path)), names, path) for mark in DELIMITERS)
        found = next(filter(None, readings), None)
    labels, matrix = found or read_named_matrix(path, hints, data=data)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise UsageError(f"{path} must hold a square matrix, but has shape {matrix.shape}")
    if not (found or names and not all(map(_UNNAMED.fullmatch, labels))):
        return _completed(matrix, [f"column {j + 1}" for j in range(len(matrix))], path)
    places = _places(labels, names, f"the labels of {path}")
    return _completed(matrix, labels, path)[np.ix_(places, places)]
