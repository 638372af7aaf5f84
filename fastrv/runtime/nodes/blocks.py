"""Rows that are worked on in blocks, one vector for each column, by a list of stages."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...compiler.records import Packed, Record, Space
from ...compiler.routine import MAX_LANES, call, routine, vector_lanes
from ...compiler.subroutines import VectorRows
from ...compiler.transposing import transpose
from ...simd.flow import count_up, if_any, return_if
from ...simd.memory import Pointer
from ...simd.vec import F64, I64, Vec, lane_numbers, minimum
from ..job import Job, Node
from ..layout import CHUNK
from ..plan import Diagnosis, Plan
from ..stages import AnyStage, Task
from .rows import rows_in

_MOST_FETCHED = 16


class Block(VectorRows):
    """``block[j]`` is column j of `count` rows. As many columns again, and four, are spare."""

    def __init__(self, address: Vec, count: Vec) -> None:
        super().__init__(address)
        self.count = count

    def __setitem__(self, column: Vec | int, values: Vec) -> None:
        self._cells.store(column * MAX_LANES, values.spread(vector_lanes()))

    @property
    def numbers(self) -> Vec:
        """The position of each row. A spare lane repeats the last."""
        return self[-1].view(I64)


class _Item(Record):
    run: Vec
    arguments: Vec


class Stage(AnyStage):
    view = Block


class _BlocksNode(Node):
    # A node that gives the first columns as rows, or 0.
    source: Vec
    columns: Vec
    rows: Vec
    items: Vec
    length: Vec
    # The columns of the result.
    first: Vec
    width: Vec


def _block_bytes(columns: Vec | int) -> Vec | int:
    return 8 * MAX_LANES * (2 * columns + 5)


@routine
def _fill(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job, lanes = _BlocksNode(address), Job(job_address), vector_lanes()
    space, k = Space(job.space), node.columns
    cells = space.take(_block_bytes(k)) + 8 * MAX_LANES
    drawn = space.take(8 * node.rows * k)
    with job.pieces(node.rows, space.end) as (low, part):
        with if_any(node.source != 0):
            part.run(node.source, drawn)
        with count_up(0, part.count, lanes) as i:
            block = Block(cells, count := minimum(part.count - i, lanes))
            within = minimum(lane_numbers(lanes, I64), count - 1) + i
            block[-1] = within + part.start
            with if_any(part.positions != 0):
                block[-1] = Pointer(part.positions, I64).gather(within)
            with if_any(node.source != 0):
                take_rows(block, drawn + 8 * i * k, k)
            target = out + 8 * (low + i) * node.width
            with count_up(0, minimum(node.width, _MOST_FETCHED)) as j:
                (Pointer(target, F64) + j * lanes).prefetch(lanes)
            with count_up(0, node.length) as index:
                item = _Item(node.items + index * _Item.size())
                status = call(item.run, item.arguments, cells, count)
                return_if(status != 0, status)
            transpose(
                block.address_of(node.first), MAX_LANES, target, node.width, node.width, count
            )


def take_rows(block: Block, address: Vec, columns: Vec) -> None:
    """Fill a block from contiguous rows of uniforms."""
    with if_any(block.count < vector_lanes()), count_up(0, columns) as j:
        block[j] = block[j].full(0.5)
    transpose(address, columns, block.address, MAX_LANES, block.count, columns)


class Blocks(Plan):
    """The columns `kept` of rows that are `columns` wide, after the `tasks`."""

    def __init__(
        self,
        source: Plan | None,
        columns: int,
        tasks: Sequence[Task],
        kept: range,
        dtype: np.dtype = F64,
        diagnosis: Diagnosis | None = None,
    ) -> None:
        rows = max(1 << (CHUNK // 2 // columns).bit_length() >> 1, MAX_LANES)
        self.dtype, self.width = dtype, len(kept)
        # Some quantiles take a microsecond, and Ctrl-C waits for a piece.
        self.chunk, self.grain = max(rows_in(4 * CHUNK, columns), rows), MAX_LANES
        self.space = int(_block_bytes(columns)) + 8 * rows * columns + 256  # type: ignore[arg-type]
        self.space += source.space if source else 0
        self.diagnoses = {id(diagnosis): diagnosis} if diagnosis else {}
        self.node = _BlocksNode.pack(
            fill=_fill.pointer,
            source=source.node if source else 0,
            columns=columns,
            rows=rows,
            items=Packed([x for task in tasks for x in task.packed()]),
            length=len(tasks),
            first=kept.start,
            width=len(kept),
        )
