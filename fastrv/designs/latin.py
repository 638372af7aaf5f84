"""A Latin hypercube by position: each column has a keyed permutation of the strata.

It is a Feistel network on a rectangle of a little over n cells, walked until it comes back below
n: Black and Rogaway (2002), doi:10.1007/3-540-45760-7_9.
"""

from __future__ import annotations

import numpy as np

from ..core.formula import Int
from ..engines.base import GOLDEN, scramble
from ..runtime.nodes.blocks import Block, Stage
from ..runtime.stages import Task
from ..simd.flow import Locals, count_up, while_any
from ..simd.memory import Pointer
from ..simd.vec import F64, U64, Vec, multiply_halves, where

# Beyond this, float64 could not keep a value inside its stratum.
_DIGITS = 50
MOST_ROWS = 2**_DIGITS


def _hashed(x: Vec, key: Vec) -> Vec:
    """In the low 32 bits."""
    x = multiply_halves(x ^ key, 0x9E3779B1)
    x = multiply_halves(x ^ (x >> 32) ^ (key >> 32), 0x85EBCA6B)
    x = multiply_halves(x ^ (x >> 32), 0xC2B2AE35)
    return x ^ (x >> 32)


def _small_float(x: Vec) -> Vec:
    """Of an integer below 2**52, without the conversion that AVX2 lacks."""
    return (x | 0x433 << 52).view(F64) - 2.0**52


@Stage
def _points(
    block: Block, columns: Int, n: Int, low_bits: Int, rounds: Int, spare: Int, words: Pointer
) -> None:
    count, bits, row = n.view(U64), low_bits.view(U64), block.numbers.view(U64)
    mask, height = (count.full(1) << bits) - 1, ((count - 1) >> bits) + 1
    cell = 1.0 / (n << spare).to(F64)
    with count_up(0, columns) as j:
        keys, at = words.cast(U64) + 4 * j, Locals(place=row, going=row == row)
        with while_any(lambda: at.going):
            half = Locals(low=at.place & mask, high=at.place >> bits)
            with count_up(0, rounds) as turn:
                key = keys[0] + turn.view(U64) * GOLDEN
                half.low = (half.low ^ _hashed(half.high, scramble(key))) & mask
                step = multiply_halves(_hashed(half.low, scramble(key ^ keys[1])), height) >> 32
                half.high = _wrapped(half.high + step, height)
            at.place = where(at.going, half.high << bits | half.low, at.place)
            at.going = at.place >= count
        # A rotation makes each row's stratum uniform, whatever the network does.
        stratum = _wrapped(at.place + keys[2] % count, count)
        within = scramble(row * GOLDEN + keys[3]) >> 1 >> (63 - spare).view(U64)
        block[j] = (_small_float(stratum << spare.view(U64) | within) + 0.5) * cell


def _wrapped(x: Vec, limit: Vec) -> Vec:
    return where(x < limit, x, x - limit)


def latin(columns: int, n: int, keys: np.ndarray) -> Task:
    bits = max((n - 1).bit_length(), 1)
    # A round on few cells draws few random bits, so they need more rounds.
    rounds = max(4, 96 // max(bits, 3) - 2)
    return _points(columns, max(n, 1), (bits + 1) // 2, rounds, _DIGITS - bits, keys)
