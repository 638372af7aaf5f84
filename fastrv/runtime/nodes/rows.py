"""Plans that give a vector for each element, or look their values up in a table."""

from __future__ import annotations

import numpy as np

from ...compiler.routine import routine
from ...simd.flow import count_up
from ...simd.memory import Pointer
from ...simd.vec import I64, Vec
from ..batch import Batch
from ..job import Job, Node, spread_space
from ..layout import CHUNK
from ..plan import UNBUFFERED_CHUNK, InPython, Plan


def rows_in(cells: int, width: int) -> int:
    """How many rows to take at once, to have about so many cells."""
    return (cells - 1) // (width + (width == 0)) + 1


class _RowsNode(Node):
    source: Vec
    rows: Vec
    cells: Vec
    row_bytes: Vec


@routine
def _fill_rows(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _RowsNode(address), Job(job_address)
    with job.pieces(node.rows, job.space) as (low, part), part.spread(node.cells) as run:
        run[2].run(node.source, out + (low + run[0]) * node.row_bytes)


class Rows(Plan):
    """`cells` independent values of `source` for each element. Its arrays run along a row."""

    def __init__(self, source: Plan, cells: int) -> None:
        rows = rows_in(CHUNK, cells)
        self.dtype, self.width = source.dtype, cells * source.width
        self.chunk = rows_in(UNBUFFERED_CHUNK, cells)
        self.space = spread_space(rows * cells) + source.space
        self.node = _RowsNode.pack(
            fill=_fill_rows.pointer,
            source=source.node,
            rows=rows,
            cells=cells,
            row_bytes=self.width * source.dtype.itemsize,
        )


class _LookupNode(Node):
    source: Vec
    values: Vec


@routine
def _look_up(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _LookupNode(address), Job(job_address)
    with job.pieces(CHUNK // 4, job.space) as (low, part):
        cells, values = Pointer(out, I64) + low, Pointer(node.values, I64)
        part.run(node.source, cells.address)
        with count_up(0, part.count) as i:
            cells[i] = values[cells[i]]


class _Lookup(Plan):
    def __init__(self, indices: Plan, values: np.ndarray) -> None:
        self.dtype, self.chunk, self.space = values.dtype, indices.chunk, indices.space
        table = np.ascontiguousarray(values)
        self.node = _LookupNode.pack(fill=_look_up.pointer, source=indices.node, values=table)


def looked_up(indices: Plan, values: np.ndarray) -> Plan:
    """``values[indices]``, for values of any dtype."""
    if values.dtype.kind in "iuf" and values.itemsize == 8:
        return _Lookup(indices, values)

    def fill(batch: Batch, out: np.ndarray) -> None:
        values.take(indices.values(batch), out=out, mode="clip")

    return InPython(fill, values.dtype, indices)
