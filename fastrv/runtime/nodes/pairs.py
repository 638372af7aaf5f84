"""Deals the two independent outputs of a kernel to neighbouring positions."""

from __future__ import annotations

from ...compiler.records import Space
from ...compiler.routine import routine
from ...engines.base import TILE
from ...simd.flow import count_up, if_any, if_else, return_now
from ...simd.memory import Pointer, copy_bytes
from ...simd.vec import I32, I64, Vec
from ..job import Job, Node, child_of
from ..plan import Plan

_PIECE = 4 * TILE


class _PairedNode(Node):
    source: Vec
    child: Vec
    itemsize: Vec


@routine
def _deal(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _PairedNode(address), Job(job_address)
    space, size, slot = Space(job.space), node.itemsize, child_of(job.slot, node.child)
    both, halves = space.take(16 * _PIECE), Pointer(space.take(8 * _PIECE), I64)
    with if_any((job.positions == 0) & ((job.start | job.count) & 1 == 0)):
        job.copy(slot=slot, start=job.start >> 1, count=job.count >> 1).run(node.source, out)
        return_now(0)
    with job.pieces(_PIECE, space.end) as (low, part):
        count, positions = part.count, Pointer(part.positions, I64)
        with if_else(part.positions == 0) as (dense, sparse):
            with dense:
                odd = part.start & 1
                part.update(slot=slot, start=part.start >> 1, count=(odd + count + 1) >> 1)
                part.run(node.source, both)
                copy_bytes(out + low * size, both + odd * size, count * size)
            with sparse:
                with count_up(0, count) as i:
                    halves[i] = positions[i] >> 1
                part.update(slot=slot, positions=halves.address)
                part.run(node.source, both)
                for dtype in I32, I64:
                    with if_any(size == dtype.itemsize), count_up(0, count) as i:
                        Pointer(out, dtype)[low + i] = Pointer(both, dtype)[
                            2 * i + (positions[i] & 1)
                        ]


class Paired(Plan):
    """Positions 2k and 2k + 1 share words, so the pair draws from a slot private to `method`.

    The kernel must have scalar parameters.
    """

    def __init__(self, kernel: Plan, method: int) -> None:
        self.dtype, self.chunk = kernel.dtype, kernel.chunk
        self.space = kernel.space + 24 * _PIECE + 64
        self.node = _PairedNode.pack(
            fill=_deal.pointer,
            source=kernel.node,
            child=-(2**40) - method,
            itemsize=kernel.dtype.itemsize,
        )
