"""Sobol points by position, with Owen's scrambling and rows in a nested random order.

The direction numbers are new-joe-kuo-6.21201 of Joe and Kuo (2008), doi:10.1137/070709359. Their
licence lies beside them. The scrambling is a hash in which a digit changes only those after it:
Burley, "Practical hash-based Owen scrambling" (2020).
"""

from __future__ import annotations

from functools import cache
from importlib import resources
from operator import add, or_, xor

import numpy as np

from ..compiler.routine import vector_lanes
from ..core.formula import Int
from ..maths.elementary import unit_interval
from ..runtime.nodes.blocks import Block, Stage, Task
from ..simd.flow import Locals, count_up
from ..simd.memory import Pointer, on_stack
from ..simd.vec import I32, I64, U32, U64, Vec, first_lane, fold, intrinsic, lane_numbers, where

MOST_COLUMNS, MOST_ROWS = 21201, 2**32
_BITS, _KEYS = 32, 8
# Odd multipliers that mix well: Wellons, "Prospecting for hash functions" (2018).
_FIRST, _SECOND = 0x7FEB352D, 0x846CA68B


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    source = resources.files(__package__) / "joe_kuo.npz"
    with source.open("rb") as file, np.load(file) as arrays:
        return arrays["polynomials"], arrays["initial"]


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


def _hashed(x: Vec, first: Vec, second: Vec) -> Vec:
    """Its top bits are the best."""
    x = (x ^ first) * _FIRST
    return ((x ^ (x >> 16)) + second) * _SECOND


def _shuffled(row: Vec, keys: Pointer) -> Vec:
    """Each bit is flipped by a hash of those above it, so aligned blocks stay aligned blocks."""
    path, flips = (row >> 1) | 2**31, row.full(0)
    for bit in range(_BITS):
        mixed = _hashed(path >> bit, keys[0], keys[1])
        flips |= ((mixed ^ (mixed >> 15)) * _FIRST >> 31) << bit
    return row ^ flips


def _scrambled(x: Vec, keys: Pointer) -> Vec:
    """Sums and products carry upwards only. The first key alone makes the result uniform."""
    for turn, even in enumerate((2 * _FIRST, 2 * _SECOND)):
        x = (x + keys[2 * turn]) * (keys[2 * turn + 1] | 1)
        x ^= x * even
    x += keys[4]
    digits = intrinsic("bitreverse", x ^ x * (_FIRST - 1))
    # No two rows share 32 digits, so the later ones are simply independent.
    later = _hashed(digits, keys[5], keys[6]) ^ keys[7]
    return unit_interval(digits.to(U64) << 32 | later.to(U64))


@Stage
def _points(block: Block, columns: Int, numbers: Pointer, words: Pointer) -> None:
    """A point is that of the first row, changed by the few bits in which the rows differ."""
    lanes, keys = vector_lanes(), words.cast(U32)
    index = _shuffled(block.numbers.to(U32), keys)
    apart = index ^ (first := first_lane(index))
    is_set = (first >> lane_numbers(_BITS, U32)) & 1 != 0
    differing, masks = fold(apart, or_).to(I64), on_stack(_BITS * lanes).cast(U32)
    length = _BITS - fold(((differing >> lane_numbers(_BITS, I64)) == 0).to(I32), add)
    with count_up(0, length.to(I64)) as bit:
        masks.store(bit * lanes, -(apart >> bit.to(U32) & 1))
    with count_up(0, columns) as j:
        own = numbers.cast(U32) + j * _BITS
        at = Locals(x=fold(where(is_set, own.load(0, _BITS), 0), xor).spread(lanes))
        with count_up(0, length.to(I64)) as bit:
            at.x ^= masks.load(bit * lanes, lanes) & own[bit]
        block[j] = _scrambled(at.x, keys + (j + 1) * _KEYS)


def sobol(columns: int, n: int, keys: np.ndarray) -> Task:
    halves = np.stack([keys >> 32, keys], axis=-1).astype(U32)
    return _points(columns, directions(columns), halves)
