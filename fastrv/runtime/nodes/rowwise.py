"""A task that makes each element's vector or matrix from the rows of several inputs."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...compiler.records import Packed, Space
from ...compiler.routine import MAX_LANES, call, routine
from ...simd.flow import count_up, if_any
from ...simd.memory import Pointer, copy_bytes, on_stack
from ...simd.vec import F64, I64, Vec, where
from ..job import Job, Node
from ..kernel import parameter_for
from ..layout import CHUNK
from ..parameters import SAME_SLOT, Parameter, constant_parameter
from ..plan import Plan
from ..stages import AnyStage, Task
from .rows import rows_in

_MOST_INPUTS, _SLACK = 6, 8 * 2 * MAX_LANES + 64


class Piece:
    """`count` elements. A task may read and write one vector past the end of each of these."""

    def __init__(self, address: Vec, count: Vec) -> None:
        self._addresses, self.count = Pointer(address, I64), count
        self.out, self.scratch = (Pointer(self._addresses[j], F64) for j in range(2))

    def values(self, index: int) -> Pointer:
        return Pointer(self._addresses[2 + index], F64)

    def places(self, index: int) -> Pointer:
        return self.values(index).cast(I64)


class RowStage(AnyStage):
    view = Piece


class _RowwiseNode(Node):
    run: Vec
    arguments: Vec
    # Pairs of a `Parameter` and the values that it has for an element.
    inputs: Vec
    length: Vec
    rows: Vec
    width: Vec
    scratch: Vec


@routine
def _fill(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _RowwiseNode(address), Job(job_address)
    inputs, space, found = Pointer(node.inputs, I64), Space(job.space), on_stack(2 + _MOST_INPUTS)
    buffer = space.take(8 * node.rows * node.width + _SLACK)
    found[1] = space.take(8 * node.scratch + _SLACK)
    with job.pieces(node.rows, space.end) as (low, part):
        with count_up(0, node.length) as j:
            target = part.space
            part.space = Space(target + 8 * node.rows * inputs[2 * j + 1] + 8 * 2 * MAX_LANES).end
            found[2 + j] = Parameter(inputs[2 * j]).values(part, target)
        # What a task writes past this piece, the next one replaces.
        target, fits = out + 8 * low * node.width, (job.count - low - part.count) * node.width >= 8
        found[0] = where(fits, target, buffer)
        call(node.run, node.arguments, found.address, part.count)
        with if_any(~fits):
            copy_bytes(target, buffer, 8 * part.count * node.width)


@cache
def _first_place() -> Packed:
    return constant_parameter(0, I64)


class Rowwise(Plan):
    """An input is a native plan of float64, int64 places that broadcast, or the place 0.

    The first gives the values that it would give alone.
    """

    def __init__(
        self, task: Task, width: int, *inputs: Plan | np.ndarray | int, scratch: int = 0
    ) -> None:
        assert len(inputs) <= _MOST_INPUTS
        widths = [x.width if isinstance(x, Plan) else 1 for x in inputs]
        rows = rows_in(CHUNK // 2, max(width, *widths))
        self.dtype, self.width = F64, width
        self.space = 8 * (rows * (width + sum(widths)) + scratch) + _SLACK * (len(inputs) + 3)
        self.adopt([x for x in inputs if isinstance(x, Plan)])
        self.chunk = min(self.chunk, rows_in(4 * CHUNK, width))
        listed: list[object] = []
        for j, (x, cells) in enumerate(zip(inputs, widths, strict=True)):
            is_shared, dtype = type(x) is int, F64 if isinstance(x, Plan) else I64
            listed += (
                _first_place() if is_shared else parameter_for(x, dtype, j or SAME_SLOT),
                cells,
            )
        run, arguments = task.packed()
        self.node = _RowwiseNode.pack(
            fill=_fill.pointer,
            run=run,
            arguments=arguments,
            inputs=Packed(listed),
            length=len(inputs),
            rows=rows,
            width=width,
            scratch=scratch,
        )
