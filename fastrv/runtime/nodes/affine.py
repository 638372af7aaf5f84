"""The map ``shift + z @ matrix``, row by row.

BLAS orders its sums by CPU and by the number of rows. Here every sum runs in index order.
"""

from __future__ import annotations

import numpy as np

from ...compiler.records import Space
from ...compiler.routine import has_avx512, routine
from ...compiler.stand_ins import empty, plain
from ...engines.base import Word
from ...simd.flow import Variable, count_up, if_any
from ...simd.memory import Pointer, copy_bytes
from ...simd.vec import F64, I64, Vec, fma, maximum, where, word
from ..job import Job, Node
from ..layout import CHUNK
from ..plan import UNBUFFERED_CHUNK, Plan
from .rows import rows_in

_COLUMNS = 8
_MOST_ROWS = 8


@routine
def _multiply(
    z: Vec, rows: Vec, depth: Vec, panels: Vec, lengths: Vec, width: Vec, out: Vec
) -> None:
    block, last = _MOST_ROWS if has_avx512() else _MOST_ROWS // 2, (width - 1) >> 3
    # The last panel goes first: what it writes past the end of a row, the first panel replaces.
    with count_up(0, last + 1) as step, count_up(0, rows, block) as row:
        index = last - step
        panel = Pointer(panels, F64) + index * (depth + 1) * _COLUMNS
        sums = [Variable(panel.load(0, _COLUMNS)) for _ in range(block)]
        with count_up(0, Pointer(lengths, I64).load(index)) as k:
            factors = panel.load((k + 1) * _COLUMNS, _COLUMNS)
            for i, total in enumerate(sums):
                total.set(fma(Pointer(z, F64).load((row + i) * depth + k), factors, total.get()))
        for i, total in enumerate(sums):
            target = Pointer(out, F64) + ((row + i) * width + index * _COLUMNS)
            target.store(0, total.get())
            (target + 4 * block * width).prefetch(1)


class _AffineNode(Node):
    source: Vec
    # The most rows to work on at once.
    rows: Vec
    depth: Vec
    width: Vec
    panels: Vec
    lengths: Vec


@routine
def _cut(shift: Vec, matrix: Vec, depth: Vec, width: Vec, panels: Vec, lengths: Vec) -> None:
    with count_up(0, width, _COLUMNS) as first:
        panel = Pointer(panels, F64) + first * (depth + 1)
        length = Pointer(lengths, I64) + (first >> 3)
        length[0] = 0
        with count_up(0, depth + 1) as k, count_up(0, _COLUMNS) as j:
            row = Pointer(where(k == 0, shift, matrix + 8 * (k - 1) * width), F64)
            panel[k * _COLUMNS + j] = 0.0
            with if_any(first + j < width):
                panel[k * _COLUMNS + j] = row[first + j]
                length[0] = where(row[first + j] != 0.0, k, length[0])


def _sizes(rows: Word, depth: Word, width: Word) -> tuple[Word, Word]:
    """The bytes for the inputs, and for the last rows of the result."""
    return 8 * (rows + _MOST_ROWS) * depth, 8 * (3 * _MOST_ROWS + 1) * (width + 1)


@routine
def _map_rows(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _AffineNode(address), Job(job_address)
    depth, width = node.depth, node.width
    matrix = node.depth, node.panels, node.lengths, node.width
    space = Space(job.space)
    z, last = map(space.take, _sizes(node.rows, depth, width))
    with job.pieces(node.rows, space.end) as (low, part):
        rows, target = part.count, out + 8 * low * width
        part.ahead = target - z
        part.run(node.source, z)
        with count_up(0, _MOST_ROWS * depth) as i:
            Pointer(z, F64)[rows * depth + i] = 0.0
        # The routine writes whole blocks and panels, so the last rows go by way of a buffer.
        bulk = maximum(rows - word(_COLUMNS) // width - 1, 0) & -_MOST_ROWS
        _multiply(z, bulk, *matrix, target)
        _multiply(z + 8 * bulk * depth, rows - bulk, *matrix, last)
        copy_bytes(target + 8 * bulk * width, last, 8 * (rows - bulk) * width)


class Affine(Plan):
    """Maps the vectors of `source` by contiguous float64 arrays.

    It holds the matrix as panels of eight columns, each without its trailing rows of zeros.
    """

    def __init__(self, source: Plan, shift: np.ndarray, matrix: np.ndarray) -> None:
        depth, self.width = matrix.shape
        count = (self.width + _COLUMNS - 1) // _COLUMNS
        panels, lengths = empty(count * (depth + 1) * _COLUMNS, F64), empty(count, I64)
        _cut(*map(plain, (shift, matrix, depth, self.width, panels, lengths)))
        # The inputs stay in the L2 cache, unless a large matrix needs more rows to repay its trip.
        rows = rows_in(CHUNK // 4 if depth <= 64 else 2 * CHUNK, depth)
        self.dtype, self.chunk = F64, rows_in(UNBUFFERED_CHUNK, self.width)
        self.space = sum(_sizes(rows, depth, self.width)) + 192 + source.space
        self.node = _AffineNode.pack(
            fill=_map_rows.pointer,
            source=source.node,
            rows=rows,
            depth=depth,
            width=self.width,
            panels=panels,
            lengths=lengths,
        )
