"""Nodes that put together the values of several plans: by mixing them, or by adding them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...compiler.records import Packed, Space
from ...compiler.routine import routine
from ...engines.base import TILE
from ...simd.flow import Locals, count_up, if_else, return_if
from ...simd.memory import Pointer, copy_bytes
from ...simd.vec import F64, I32, I64, Vec, minimum, word
from ..batch import Batch
from ..job import OVERFLOW, Job, Node, child_of
from ..parameters import Parameter, drawn_parameter
from ..plan import SUM_OVERFLOWS, UNBUFFERED_CHUNK, InPython, Plan
from ..retry_rule import salted

# A tree that needs more working memory than this has Python at its top.
_MOST_SPACE = 2**23
_LONGEST_PIECE = 2**20
_FEW_PARTS = 4


class _Combining(Node):
    # A list of `Parameter` records that draw from the parts, and its length.
    parts: Vec
    count: Vec
    # The words in one value, and the most values to ask a part for at once.
    width: Vec
    rows: Vec
    # For a sum: whether it is of floats. For a mixture: its chooser, and how many to sort at once.
    real: Vec
    chooser: Vec
    piece: Vec

    def part(self, index: Vec) -> Parameter:
        return Parameter(Pointer(self.parts, I64)[index])


@routine
def _add(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _Combining(address).copy(), Job(job_address)
    space, seen = Space(job.space), Locals(overflows=0)
    term = space.take(8 * node.rows * node.width)
    with job.pieces(node.rows, space.end) as (low, piece):
        total, cells = Pointer(out, I64) + low * node.width, piece.count * node.width
        with count_up(0, cells) as i:
            total[i] = 0
        with count_up(0, node.count) as j:
            values = Pointer(node.part(j).values(piece, term), I64)
            with if_else(node.real != 0) as (floats, integers):
                with floats, count_up(0, cells) as i:
                    total.cast(F64)[i] = total.cast(F64)[i] + values.cast(F64)[i]
                with integers, count_up(0, cells) as i:
                    before, added = total[i], values[i]
                    after = total[i] = before + added
                    seen.overflows |= (after ^ before) & (after ^ added)
        return_if(seen.overflows < 0, OVERFLOW)


def _fill_group(
    node: _Combining, piece: Job, j: Vec, members: Pointer, count: Vec, out: Vec
) -> None:
    """The elements `members` of the piece get values from part j, on the sparse path."""
    space = Space(piece.space)
    positions, salts, indices = (Pointer(space.take(8 * node.rows), I64) for _ in range(3))
    values = Pointer(space.take(8 * node.rows * node.width), I64)
    start, first = piece.start, piece.first
    with if_else(piece.positions == 0) as (dense, sparse):
        with dense, count_up(0, count) as i:
            positions[i], salts[i] = start + word(members[i]), 0
        with sparse, count_up(0, count) as i:
            positions[i] = Pointer(piece.positions, I64)[word(members[i])]
            salts[i] = salted(Pointer(piece.salts, I64)[word(members[i])], 0)
    with if_else(piece.indices == 0) as (run, listed):
        with run, count_up(0, count) as i:
            indices[i] = first + word(members[i])
        with listed, count_up(0, count) as i:
            indices[i] = Pointer(piece.indices, I64)[word(members[i])]
    group = piece.copy(count=count, positions=positions.address, salts=salts.address)
    group.update(indices=indices.address, space=space.end)
    node.part(j).values(group, values.address)
    with if_else(node.width == 1) as (numbers, vectors):
        with numbers, count_up(0, count) as i:
            Pointer(out, I64)[word(members[i])] = values[i]
        with vectors, count_up(0, count) as i:
            row = 8 * node.width
            copy_bytes(out + word(members[i]) * row, values.address + i * row, row)


def _sort_by_scans(chosen: Pointer, count: Vec, parts: Vec, order: Pointer, ends: Pointer) -> None:
    """With few parts, counting would wait on the same few cells of memory."""
    at = Locals(place=0)
    with count_up(0, parts) as j:
        with count_up(0, count) as i:
            order[at.place] = i.to(I32)
            at.place += word(chosen[i] == j)
        ends[j] = at.place


def _sort_by_counting(
    chosen: Pointer, count: Vec, parts: Vec, order: Pointer, ends: Pointer
) -> None:
    at = Locals(start=0)
    with count_up(0, parts) as j:
        ends[j] = 0
    with count_up(0, count) as i:
        ends[chosen[i]] += 1
    with count_up(0, parts) as j:
        ends[j], at.start = at.start, at.start + ends[j]
    with count_up(0, count) as i:
        place = ends[j := chosen[i]]
        order[place], ends[j] = i.to(I32), place + 1


@routine
def _mix(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _Combining(address).copy(), Job(job_address)
    space = Space(job.space)
    chosen = Pointer(space.take(8 * node.piece), I64)
    order = Pointer(space.take(4 * node.piece + 4), I32)
    ends = Pointer(space.take(8 * node.count), I64)
    with job.pieces(node.piece, space.end) as (low, piece):
        count, at = piece.count, Locals(start=0)
        piece.copy(slot=child_of(job.slot, 0)).run(node.chooser, chosen.address)
        with if_else(node.count <= _FEW_PARTS) as (few, many):
            with few:
                _sort_by_scans(chosen, count, node.count, order, ends)
            with many:
                _sort_by_counting(chosen, count, node.count, order, ends)
        with count_up(0, node.count) as j:
            with count_up(at.start, end := ends[j], node.rows) as first:
                members, target = minimum(end - first, node.rows), out + 8 * low * node.width
                _fill_group(node, piece, j, order + first, members, target)
            at.start = end


def _natively(parts: Sequence[Plan], dtype: np.dtype, chooser: Plan | None = None) -> Plan | None:
    """The parts' sum, or with a `chooser` their mixture. None if that needs Python."""
    plan, width = Plan(), parts[0].width
    if not (width and all(part.node and (width == 1 or part.dtype == dtype) for part in parts)):
        return None
    first = 1 if chooser else 0
    readers = [
        drawn_parameter(part.node, part.dtype, dtype, j) for j, part in enumerate(parts, first)
    ]
    # Each part should get enough elements at a time to repay the call.
    rows, piece = -(-TILE // width), min(max(4 * TILE, 128 * len(parts)), _LONGEST_PIECE) * first
    plan.dtype, plan.width = dtype, width
    plan.adopt([*parts, chooser] if chooser else parts)
    if not all(readers) or plan.space > _MOST_SPACE:
        return None
    plan.space += 8 * rows * (width + 3) + 12 * piece + 8 * len(parts) + 1024
    if not chooser:  # Ctrl-C waits for every term
        plan.chunk = max(1, plan.chunk // -(-len(parts) // 4))
    elif plan.chunk >= UNBUFFERED_CHUNK:
        plan.chunk, plan.grain = max(plan.chunk, piece), max(plan.grain, piece)
    plan.node = _Combining.pack(
        fill=(_mix if chooser else _add).pointer,
        parts=Packed(readers),
        count=len(parts),
        width=width,
        rows=rows,
        real=dtype == F64,
        chooser=chooser.node if chooser else 0,
        piece=piece,
    )
    return plan


def summed(*parts: Plan, dtype: np.dtype) -> Plan:
    def fill(batch: Batch, out: np.ndarray) -> None:
        out[:] = 0
        for j, part in enumerate(parts):
            out += (term := part.values(batch.child(j)))
            if dtype == I64 and ((out ^ term) & (out ^ (out - term))).min(initial=0) < 0:
                raise OverflowError(SUM_OVERFLOWS)

    return _natively(parts, dtype) or InPython(fill, dtype, *parts, width=parts[0].width)


def mixed(chooser: Plan, *parts: Plan, dtype: np.dtype) -> Plan:
    def fill(batch: Batch, out: np.ndarray) -> None:
        chosen, rows = chooser.values(batch.child(0)), out.reshape(batch.count, -1)
        if len(parts) <= _FEW_PARTS:
            groups = [np.flatnonzero(chosen == j) for j in range(len(parts))]
        else:
            order = np.argsort(chosen.astype(np.min_scalar_type(len(parts))), kind="stable")
            groups = np.split(order, np.cumsum(np.bincount(chosen))[:-1])
        for j, group in enumerate(groups):
            if group.size:
                values = parts[j].values(batch.child(j + 1).subset(group))
                rows[group] = values.reshape(len(group), -1)

    return _natively(parts, dtype, chooser) or InPython(fill, dtype, *parts, width=parts[0].width)
