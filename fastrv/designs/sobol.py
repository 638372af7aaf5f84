"""Sobol points by position, with Owen's scrambling and rows in a nested random order.

The direction numbers are new-joe-kuo-6.21201 of Joe and Kuo (2008), doi:10.1137/070709359. Their
licence lies beside them. The scrambling is a hash in which a digit changes only those after it:
Burley, "Practical hash-based Owen scrambling" (2020).
"""

from __future__ import annotations

from functools import cache, lru_cache
from importlib import resources
from operator import add, or_, xor

import numpy as np

from ..compiler.routine import vector_lanes
from ..core.formula import Int
from ..runtime.nodes.blocks import Block, Stage
from ..runtime.stages import Task
from ..simd.flow import Locals, count_up
from ..simd.memory import Pointer, on_stack
from ..simd.vec import (
    F64,
    I32,
    I64,
    U32,
    Vec,
    first_lane,
    fold,
    interleave,
    intrinsic,
    lane_numbers,
    where,
)

MOST_COLUMNS, MOST_ROWS = 21201, 2**32
_BITS, _KEYS = 32, 8
# Odd multipliers that mix well: Wellons, "Prospecting for hash functions" (2018).
_FIRST, _SECOND = 0x7FEB352D, 0x846CA68B


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    source = resources.files(__package__) / "joe_kuo.npz"
    with source.open("rb") as file, np.load(file) as arrays:
        return arrays["polynomials"], arrays["initial"]


@lru_cache(maxsize=8)
def directions(columns: int) -> np.ndarray:
    """Each column's 32 direction numbers, with the first binary digit in the lowest bit."""
    polynomials, initial = (x[..., :columns].astype(I64) for x in _table())
    degrees, every = np.frexp(polynomials)[1] - 1, np.arange(columns)
    m = np.zeros((_BITS, columns), I64)
    for k in range(_BITS):
        new = m[(k - degrees).clip(0), every]
        for back in range(1, min(k, degrees.max()) + 1):
            is_used = (back <= degrees) & (polynomials >> (degrees - back).clip(0) & 1 == 1)
            new ^= np.where(is_used, m[k - back] << back, 0)
        m[k] = np.where(k < degrees, initial[min(k, len(initial) - 1)], new)
        m[k, 0] = 1
    aligned, mirrored = m << np.arange(_BITS)[::-1, None], np.zeros_like(m)
    for bit in range(_BITS):
        mirrored |= (aligned >> bit & 1) << (_BITS - 1 - bit)
    return np.ascontiguousarray(mirrored.T, U32)


def _flip(row: Vec, bit: Vec, keys: Pointer) -> Vec:
    x = ((((row >> 1) | 2**31) >> bit) ^ keys[0]) * _FIRST
    x = ((x ^ (x >> 16)) + keys[1]) * _SECOND
    return ((x ^ (x >> 15)) * _FIRST >> 31) << bit


def _shuffled(row: Vec, length: Vec, keys: Pointer) -> Vec:
    """Each bit is flipped by a hash of those above it, so aligned blocks stay aligned blocks.

    The rows share all but their last `length` bits.
    """
    bits = lane_numbers(_BITS, U32)
    shared = fold(where(bits.to(I64) < length, 0, _flip(first_lane(row), bits, keys)), or_)
    at = Locals(index=row ^ shared)
    with count_up(0, length) as bit:
        at.index ^= _flip(row, bit.to(U32), keys)
    return at.index


def _scrambled(x: Vec, keys: Pointer) -> Vec:
    """Sums and products carry upwards only. The first key alone makes the result uniform."""
    for turn, even in enumerate((2 * _FIRST, 2 * _SECOND)):
        x = (x + keys[2 * turn]) * (keys[2 * turn + 1] | 1)
        x ^= x * even
    x += keys[4]
    return intrinsic("bitreverse", x ^ x * (_FIRST - 1))


def _completed(digits: Vec, keys: Pointer) -> Vec:
    """No two rows share 32 digits, so the later ones need no nesting."""
    later = digits * (keys[5] | 1) + keys[6]
    # The two halves of the float64 from 1 to 2 that has these digits.
    halves = interleave(digits << 20 | later >> 12, digits >> 12 | 0x3FF00000)
    return halves.view(F64) - (1 - 2.0**-53)


@Stage
def _points(block: Block, columns: Int, numbers: Pointer, words: Pointer) -> None:
    """A point is that of the first row, changed by the few bits in which the rows differ."""
    lanes, keys, row = vector_lanes(), words.cast(U32), block.numbers.to(U32)
    bits, masks = lane_numbers(_BITS, U32), on_stack(_BITS * lanes).cast(U32)
    length = fold((fold(row ^ first_lane(row), or_) >> bits != 0).to(I32), add).to(I64)
    index = _shuffled(row, length, keys)
    apart, is_set = index ^ first_lane(index), (first_lane(index) >> bits) & 1 != 0
    with count_up(0, length) as bit:
        masks.store(bit * lanes, -(apart >> bit.to(U32) & 1))
    with count_up(0, columns) as j:
        own = numbers.cast(U32) + j * _BITS
        at = Locals(x=fold(where(is_set, own.load(0, _BITS), 0), xor).spread(lanes))
        with count_up(0, length) as bit:
            at.x ^= masks.load(bit * lanes, lanes) & own[bit]
        Pointer(block.address_of(j), U32).store(0, at.x)
    # Short loops let the processor overlap several columns.
    for step in _scrambled, _completed:
        with count_up(0, columns) as j:
            cells = Pointer(block.address_of(j), U32)
            cells.store(0, step(cells.load(0, lanes), keys + (j + 1) * _KEYS))


def sobol(columns: int, n: int, keys: np.ndarray) -> Task:
    halves = np.stack([keys >> 32, keys], axis=-1).astype(U32)
    return _points(columns, directions(min(-(-columns // 64) * 64, MOST_COLUMNS)), halves)
