"""Turns the rows of a matrix of words into columns."""

from __future__ import annotations

from ..simd.flow import count_up, if_else
from ..simd.memory import Pointer, transposed
from ..simd.vec import F64, Vec, minimum
from .routine import routine

_SIDE = 8


@routine
def transpose(source: Vec, stride: Vec, target: Vec, step: Vec, rows: Vec, columns: Vec) -> None:
    """The source's rows are `stride` words apart, and the target's `step`."""
    given, out = Pointer(source, F64), Pointer(target, F64)
    with if_else((rows >= _SIDE) & (columns >= _SIDE)) as (by_squares, singly):
        with by_squares, count_up(0, rows, _SIDE) as i, count_up(0, columns, _SIDE) as j:
            i, j = minimum(i, rows - _SIDE), minimum(j, columns - _SIDE)  # the last ones overlap
            square = [given.load((i + k) * stride + j, _SIDE) for k in range(_SIDE)]
            for k, line in enumerate(transposed(square)):
                out.store((j + k) * step + i, line)
        with singly, if_else(rows < columns) as (wide, tall):
            with wide, count_up(0, rows) as i, count_up(0, columns) as j:
                out[j * step + i] = given[i * stride + j]
            with tall, count_up(0, columns) as j, count_up(0, rows) as i:
                out[j * step + i] = given[i * stride + j]
