"""The map ``shift + z @ matrix``, row by row.

BLAS orders its sums by CPU and by the number of rows. Here every sum runs in index order.
"""

from __future__ import annotations

import numpy as np

from ..simd.flow import Variable, count_up
from ..simd.memory import Pointer
from ..simd.routine import has_avx512, routine
from ..simd.vec import F64, I64, Vec, fma
from .batch import Batch
from .plan import Plan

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


class Affine:
    """Holds the matrix as panels of eight columns, each without its trailing rows of zeros."""

    def __init__(self, shift: np.ndarray, matrix: np.ndarray) -> None:
        self.depth, self.width = matrix.shape
        padded = np.zeros((self.depth + 1, -(-self.width // _COLUMNS) * _COLUMNS))
        padded[0, : self.width], padded[1:, : self.width] = shift, matrix
        self._panels = padded.reshape(self.depth + 1, -1, _COLUMNS).transpose(1, 0, 2).copy()
        self._lengths = (self._panels.any(axis=2) * np.arange(self.depth + 1, dtype=I64)).max(
            axis=1
        )
        self._matrix = self.depth, self._panels.ctypes.data, self._lengths.ctypes.data, self.width

    def __call__(self, source: Plan, batch: Batch, out: np.ndarray) -> None:
        """Map the values of `source`, `depth` to a row, into the flat array `out`."""
        rows = out.size // self.width
        z = np.empty((rows + _MOST_ROWS) * self.depth)
        source.fill(batch, z[: rows * self.depth])
        z[rows * self.depth :] = 0.0
        # The routine writes whole blocks and panels, so the last rows go by way of a buffer.
        bulk = max(rows - _COLUMNS // self.width - 1, 0) // _MOST_ROWS * _MOST_ROWS
        last = np.empty((rows - bulk + _MOST_ROWS) * self.width + _COLUMNS)
        start = z.ctypes.data
        _multiply.call(start, bulk, *self._matrix, out.ctypes.data)
        _multiply.call(start + 8 * bulk * self.depth, rows - bulk, *self._matrix, last.ctypes.data)
        out[bulk * self.width :] = last[: (rows - bulk) * self.width]
