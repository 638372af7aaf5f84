"""Fisher-Yates shuffles in place, for any dtype and layout.

Durstenfeld (1964), doi:10.1145/364520.364540. Step i swaps item i with one of the items from i on,
and takes one position, so the first k steps are a sample without replacement.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, MutableSequence, Sequence
from typing import Any

import numpy as np

from ..core.batch import Batch
from ..core.formula import Draw, Formula, Int
from ..core.layout import CHUNK, pieces
from ..core.plan import Steps
from ..distributions.integers import draw_up_to, with_full_words
from ..engines import Engine
from ..simd.jit import helper, jit
from ..simd.native import prefetch, read8, read32, read64, write8, write32, write64
from ..simd.vec import I64, U64, Vec

# Swaps to look ahead: enough for a cache miss to finish.
_PREFETCH_DISTANCE = 64


@Formula
def _distance(draw: Draw, ahead: Int) -> Vec:
    return draw_up_to(draw, ahead.view(U64)).view(I64)


def _distances(
    engine: Engine, start: int, steps: int, n: int, length: int = CHUNK
) -> Iterator[tuple[int, np.ndarray]]:
    """For `steps` steps of successive shuffles of `n` items: how far ahead each one reaches."""
    falling = np.arange(n - 1, n - 1 - min(steps, length), -1)

    def items_ahead(batch: Batch, out: np.ndarray) -> None:
        np.subtract(falling[: batch.count], batch.first, out=out)
        if batch.first + batch.count > n:
            out %= n

    kernel = with_full_words(_distance(Steps(items_ahead, I64)))
    for low, high in pieces(steps, length):
        yield low, kernel.values(Batch(engine, 0, start + low, high - low, (steps,), low))


@helper
def _offset(axes: np.ndarray, index: int) -> int:
    """The byte offset of a flat index, given a row of (length, stride) for each axis."""
    offset = 0
    for axis in range(len(axes) - 1, 0, -1):
        offset += index % axes[axis, 0] * axes[axis, 1]
        index //= axes[axis, 0]
    return offset + index * axes[0, 1]


@helper
def _swap_bytes(a: int, b: int, count: int) -> None:
    words = count & -8
    for i in range(0, words, 8):
        kept = read64(a + i)
        write64(a + i, read64(b + i))
        write64(b + i, kept)
    if count & 4:
        kept = read32(a + words)
        write32(a + words, read32(b + words))
        write32(b + words, kept)
    for i in range(count & -4, count):
        kept = read8(a + i)
        write8(a + i, read8(b + i))
        write8(b + i, kept)


# The GIL stays held because the bytes may be references to Python objects.
@jit(
    "int64, int64[:, ::1], int64[:, ::1], int64[:, ::1], int64, int64, int64, int64, int64[::1]",
    nogil=False,
)
def _swap(
    address: int,
    lanes: np.ndarray,
    items: np.ndarray,
    runs: np.ndarray,
    n: int,
    run_count: int,
    run_bytes: int,
    first: int,
    distances: np.ndarray,
) -> None:
    """Each lane is shuffled by itself; each of its `n` items is `run_count` runs of bytes."""
    done = 0
    while done < len(distances):
        lane, step = divmod(first + done, n)
        base, part = address + _offset(lanes, lane), distances[done : done + n - step]
        if len(items) == 1 and run_count == 1:
            stride = items[0, 1]
            here = base + step * stride
            for i in range(len(part)):
                ahead = min(i + _PREFETCH_DISTANCE, len(part) - 1)
                prefetch(here + (ahead + part[np.uint64(ahead)]) * stride)
                a, b = here + i * stride, here + (i + part[i]) * stride
                # A constant size compiles to a single swap.
                if run_bytes == 8:
                    _swap_bytes(a, b, 8)
                elif run_bytes == 4:
                    _swap_bytes(a, b, 4)
                else:
                    _swap_bytes(a, b, run_bytes)
        else:
            for i in range(len(part)):
                a, b = base + _offset(items, step + i), base + _offset(items, step + i + part[i])
                for run in range(run_count):
                    _swap_bytes(a + _offset(runs, run), b + _offset(runs, run), run_bytes)
        done += len(part)


def _describe(array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    return np.array([(array.shape[axis], array.strides[axis]) for axis in axes] or [(1, 0)], I64)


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
    n, lane_count, run_count = (
        math.prod(array.shape[a] for a in axes) for axes in (along, separately, whole)
    )
    layout = [_describe(array, axes) for axes in (separately, along, whole)]
    length = max(1, min(CHUNK, 2**26 // max(run_bytes * run_count, 1)))  # keeps Ctrl-C prompt
    for first, distances in _distances(engine, start, n * lane_count, n, length):
        _swap(array.ctypes.data, *layout, n, run_count, run_bytes, first, distances)


def shuffle_sequence(engine: Engine, start: int, items: MutableSequence[Any]) -> None:
    for first, distances in _distances(engine, start, len(items), len(items)):
        for i, distance in enumerate(distances.tolist(), first):
            items[i], items[i + distance] = items[i + distance], items[i]


@helper
def _cell(moved: np.ndarray, index: int) -> int:
    """The row of an open-addressing table that holds `index`, claimed for it if it is new."""
    row = ((index * 0x2545F4914F6CDD1D) >> 24) & (len(moved) - 1)
    while moved[row, 0] != index:
        if moved[row, 0] < 0:
            moved[row, 0] = moved[row, 1] = index
        else:
            row = (row + 1) & (len(moved) - 1)
    return row


@jit("int64[:, ::1], int64, int64[::1], int64[::1]")
def _swap_sparsely(moved: np.ndarray, first: int, distances: np.ndarray, out: np.ndarray) -> None:
    for i in range(first, first + len(distances)):
        here, there = _cell(moved, i), _cell(moved, i + distances[i - first])
        out[i], moved[there, 1] = moved[there, 1], moved[here, 1]


def distinct_indices(engine: Engine, start: int, k: int, n: int) -> np.ndarray:
    """The first `k` entries of a permutation of ``range(n)``, in O(k) time and memory."""
    if n <= 8 * k:
        order = np.arange(n, dtype=I64)
        whole, along = _describe(order, ()), _describe(order, [0])
        for first, distances in _distances(engine, start, k, n):
            _swap(order.ctypes.data, whole, along, whole, n, 1, 8, first, distances)
        return order[:k].copy()
    out, moved = np.empty(k, I64), np.full((1 << (3 * k).bit_length(), 2), -1, I64)
    for first, distances in _distances(engine, start, k, n):
        _swap_sparsely(moved, first, distances, out)
    return out
