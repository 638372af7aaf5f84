"""Fisher-Yates shuffles in place, for any dtype and layout.

Durstenfeld (1964), doi:10.1145/364520.364540. Step i swaps item i with one of the items from i on,
and takes one position, so the first k steps are a sample without replacement.
"""

from __future__ import annotations

import math
from collections.abc import MutableSequence, Sequence

import numpy as np

from ..compiler.link import address_of
from ..compiler.records import Packed, Space
from ..compiler.routine import routine
from ..compiler.stand_ins import empty, plain, standing_for
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..distributions.integers import draw_up_to
from ..engines import Engine
from ..runtime.batch import Batch
from ..runtime.job import Job, Node
from ..runtime.layout import CHUNK, pieces
from ..runtime.parameters import Parameter
from ..runtime.plan import Plan, run_node
from ..simd.flow import Locals, count_up, if_any, if_else, while_any
from ..simd.memory import Pointer
from ..simd.vec import I32, I64, U8, U64, Vec, lane_numbers, minimum

# Swaps to look ahead: enough for a cache miss to finish.
_PREFETCH_DISTANCE = 64
_PIECE = 2**13

# The length and the stride in bytes of each of some axes.
Axes = Sequence[tuple[int, int]]


@Formula
def _distance(draw: Draw, ahead: Int) -> Vec:
    return draw_up_to(draw, ahead.view(U64)).view(I64)


@routine
def _items_ahead(parameter: Vec, address: Vec, target: Vec) -> Vec:
    job, n, at = Job(address), Parameter(parameter).source, Locals(done=0)
    with while_any(lambda: at.done < job.count):
        ahead = n - 1 - (job.first + at.done) % n
        with count_up(0, length := minimum(ahead + 1, job.count - at.done), 8) as i:
            Pointer(target, I64).store(at.done + i, ahead - i - lane_numbers(8, I64))
        at.done += length
    return target


def _distances(n: int) -> Plan:
    """For the steps of successive shuffles of `n` items: how far ahead each one reaches."""
    return _distance(Parameter.pack(read=_items_ahead.pointer, source=n), full_words=True).plan


def _offset(axes: Vec, index: Vec) -> Vec:
    """The byte offset of a flat index, given the number of axes and then their `Axes`."""
    table, at = Pointer(axes, I64), Locals(offset=0, rest=index)
    with count_up(1, table[0]) as back:
        length, stride = (table[2 * (table[0] - back) + side] for side in (1, 2))
        at.offset, at.rest = at.offset + at.rest % length * stride, at.rest // length
    return at.offset + at.rest * table[2]


def _swap(a: Vec, b: Vec, dtype: np.dtype) -> None:
    first, second = Pointer(a, dtype), Pointer(b, dtype)
    first[0], second[0] = second[0], first[0]


def _swap_bytes(a: Vec, b: Vec, count: Vec) -> None:
    with count_up(0, count & -8, 8) as i:
        _swap(a + i, b + i, I64)
    with count_up(count & -8, count) as i:
        _swap(a + i, b + i, U8)


class _ShuffleNode(Node):
    """Each lane is shuffled by itself; each of its `n` items is `run_count` runs of bytes."""

    distances: Vec
    lanes: Vec
    items: Vec
    runs: Vec
    n: Vec
    run_count: Vec
    run_bytes: Vec


def _swap_words(here: Vec, stride: Vec, distances: Pointer, count: Vec, dtype: np.dtype) -> None:
    with count_up(0, count) as i:
        ahead = minimum(i + _PREFETCH_DISTANCE, count - 1)
        Pointer(here + (ahead + distances[ahead]) * stride, U8).prefetch(1)
        _swap(here + i * stride, here + (i + distances[i]) * stride, dtype)


@routine
def _shuffle(address: Vec, job_address: Vec, data: Vec) -> None:
    """Takes the steps that the job's flat indices name."""
    node, job, at = _ShuffleNode(address).copy(), Job(job_address), Locals(done=0)
    space, items = Space(job.space), Pointer(node.items, I64)
    drawn, size = Pointer(space.take(8 * _PIECE), I64), node.run_bytes
    is_plain = (items[0] == 1) & (node.run_count == 1) & ((size == 8) | (size == 4))
    with job.pieces(_PIECE, space.end) as (_, part):
        part.run(node.distances, drawn.address)
        at.done = 0
        with while_any(lambda: at.done < part.count):
            lane, step = (part.first + at.done) // node.n, (part.first + at.done) % node.n
            base, count = (
                data + _offset(node.lanes, lane),
                minimum(node.n - step, part.count - at.done),
            )
            distances = drawn + at.done
            with if_else(is_plain) as (words, runs):
                with words:
                    for dtype in I32, I64:
                        with if_any(size == dtype.itemsize):
                            _swap_words(base + step * items[2], items[2], distances, count, dtype)
                with runs, count_up(0, count) as i:
                    a, b = (base + _offset(node.items, step + i + k) for k in (0, distances[i]))
                    with count_up(0, node.run_count) as run:
                        _swap_bytes(a + (within := _offset(node.runs, run)), b + within, size)
            at.done += count


class Shuffle(Plan):
    """Its node works on the items at `out`. The GIL must stay held if they are Python objects."""

    # The distances of so many steps are all drawn before the first swap.
    chunk = _PIECE

    def __init__(self, items: Axes, run_bytes: int, lanes: Axes = (), runs: Axes = ()) -> None:
        def listed(axes: Axes) -> Packed:
            return Packed([len(axes) or 1, *(x for axis in axes or [(1, 0)] for x in axis)])

        n, run_count = (math.prod(length for length, _ in axes) for axes in (items, runs))
        distances = _distances(n)
        self.space = distances.space + 8 * _PIECE + 64
        self.node = _ShuffleNode.pack(
            fill=_shuffle.pointer,
            distances=distances.node,
            lanes=listed(lanes),
            items=listed(items),
            runs=listed(runs),
            n=n,
            run_count=run_count,
            run_bytes=run_bytes,
        )


def _take_steps(
    plan: Plan, engine: Engine, start: int, steps: int, out: np.ndarray, length: int
) -> None:
    assert plan.node
    for low, high in pieces(steps, length):
        batch = Batch(engine, 0, start + low, high - low, (steps,), low)
        run_node(plan.node, plan.space, batch, address_of(out), hold_gil=out.dtype.hasobject)


def shuffle_array(
    engine: Engine,
    start: int,
    array: np.ndarray,
    along: Sequence[int],
    separately: Sequence[int] = (),
) -> None:
    """Shuffle along the axes `along`, anew for each index of `separately`; others move whole."""
    if array.size == 0:
        return
    if isinstance(array, np.ma.MaskedArray) and array.mask is not np.ma.nomask:
        shuffle_array(engine, start, np.ma.getmaskarray(array), along, separately)
    array = np.asarray(array)
    if len(along) > 1 and array.flags.c_contiguous:
        array, along = array.reshape(-1), [0]
    whole = [axis for axis in range(array.ndim) if axis not in (*along, *separately)]
    run_bytes = array.itemsize
    while whole and array.strides[whole[-1]] == run_bytes:
        run_bytes *= array.shape[whole.pop()]
    items, lanes, runs = (
        [(array.shape[axis], array.strides[axis]) for axis in axes]
        for axes in (along, separately, whole)
    )
    steps = math.prod(length for length, _ in (*items, *lanes))
    length = max(1, min(4 * CHUNK, 2**26 * steps // max(array.nbytes, 1)))  # keeps Ctrl-C prompt
    _take_steps(Shuffle(items, run_bytes, lanes, runs), engine, start, steps, array, length)


def shuffle_sequence(engine: Engine, start: int, items: MutableSequence[object]) -> None:
    n, plan = len(items), _distances(len(items))
    for low, high in pieces(n):
        distances = plan.values(Batch(engine, 0, start + low, high - low, (n,), low))
        for i, distance in enumerate(distances.tolist(), low):
            items[i], items[i + distance] = items[i + distance], items[i]


class _DistinctNode(Node):
    distances: Vec
    # An open-addressing table of (index + 1, item), for the items that have moved, and its rows.
    moved: Vec
    rows: Vec


def _cell(node: _DistinctNode, index: Vec) -> Pointer:
    """Where the item at `index` is kept. A new one claims a row."""
    moved, mask = Pointer(node.moved, I64), node.rows - 1
    at = Locals(row=((index * 0x2545F4914F6CDD1D) >> 24) & mask)
    with while_any(lambda: (moved[2 * at.row] != index + 1) & (moved[2 * at.row] != 0)):
        at.row = (at.row + 1) & mask
    with if_any(moved[2 * at.row] == 0):
        moved[2 * at.row], moved[2 * at.row + 1] = index + 1, index
    return moved + (2 * at.row + 1)


@routine
def _pick_distinct(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _DistinctNode(address).copy(), Job(job_address)
    with if_any(job.first == 0), count_up(0, 2 * node.rows) as i:
        Pointer(node.moved, I64)[i] = 0
    picks = Pointer(out, I64) + job.first
    job.run(node.distances, picks.address)
    with count_up(0, job.count) as i:
        here, there = _cell(node, job.first + i), _cell(node, job.first + i + picks[i])
        picks[i], there[0] = there[0], here[0]


@routine
def _table_rows(k: Vec) -> Vec:
    found = Locals(rows=1)
    with while_any(lambda: found.rows <= 3 * k):
        found.rows *= 2
    return found.rows


class Distinct(Plan):
    """The first `k` entries of a permutation of ``range(n)``, in O(k). It serves one call."""

    def __init__(self, k: int, n: int) -> None:
        distances, rows = _distances(n), standing_for(_table_rows(plain(k)))
        self.dtype, self.space, self.grain = I64, distances.space, k
        self.node = _DistinctNode.pack(
            fill=_pick_distinct.pointer,
            distances=distances.node,
            moved=empty(2 * rows, I64),
            rows=rows,
        )


def distinct_indices(engine: Engine, start: int, k: int, n: int) -> np.ndarray:
    if n > 8 * k:
        _take_steps(Distinct(k, n), engine, start, k, picks := np.empty(k, I64), CHUNK)
        return picks
    order = np.arange(n, dtype=I64)
    _take_steps(Shuffle([(n, 8)], 8), engine, start, k, order, CHUNK)
    return order[:k].copy()
