"""Walker's alias method on a table of 64-bit words.

The table has 2**b columns. A word's top b bits pick a column; the column's entry holds a threshold
in its top bits and the alias in its low b bits. Probabilities are whole multiples of 2**-64.
Walker (1977), doi:10.1145/355744.355749; set-up after Vose (1991), doi:10.1109/32.92917.
"""

from __future__ import annotations

import numpy as np

from ..simd.jit import helper, jit
from ..simd.memory import Pointer
from ..simd.vec import I64, U64, Vec, where
from .formula import Draw, Formula
from .plan import Plan

# The table starts with b and the value of column 0.
HEAD = 2
# Longer tables take too long to build for a loop of single draws with changing parameters.
MAX_RECURRENCE_LENGTH = 1024
_NEGLIGIBLE = 2.0**-56


def look_up(word: Vec, entries: Pointer, bits: Vec, first: Vec | int = 0) -> Vec:
    """The index that a word picks from the 2**bits entries that begin at `first`."""
    column = word >> (64 - bits)
    entry = entries.cast(U64).gather(column.view(I64) + first)
    low_bits = (bits.full(1) << bits) - 1
    keep = ((word << bits) | low_bits) < (entry & ~low_bits)
    return where(keep, column, entry & low_bits).view(I64)


@Formula
def alias_lookup(draw: Draw, table: Pointer) -> Vec:
    return look_up(draw.word(), table + HEAD, table.cast(U64).load(0)) + table.cast(I64).load(1)


@helper
def _shares(weights: np.ndarray, shares: np.ndarray) -> None:
    """Write the weights as integers that add up to exactly 2**64."""
    total, lost, heaviest = 0.0, 0.0, 0
    for i, weight in enumerate(weights):
        # Knuth's two-sum keeps what rounding drops.
        following = total + weight
        absorbed = following - total
        lost += (total - (following - absorbed)) + (weight - absorbed)
        total = following
        if weight > weights[heaviest]:
            heaviest = i
    scale, rest = 2.0**64 / (total + lost), np.uint64(0)
    for i, weight in enumerate(weights):
        if i != heaviest:
            shares[i] = np.uint64(weight * scale + 0.5)
            rest -= shares[i]
    shares[heaviest] = rest
    if rest == 0:  # 2**64 itself does not fit in a word
        shares[heaviest] = ~np.uint64(0)


@helper
def _build(weights: np.ndarray, first: int) -> np.ndarray:
    bits = 1
    while 1 << bits < weights.size:
        bits += 1
    size = 1 << bits
    table = np.zeros(HEAD + size, np.uint64)
    table[0], table[1] = bits, first
    shares = table[HEAD:]
    _shares(weights, shares)

    # Light columns are listed from the front and heavy ones from the back.
    capacity, shift = np.uint64(1) << np.uint64(64 - bits), np.uint64(bits)
    order = np.empty(size, np.uint32)
    lights, heavies = 0, size
    for i in range(size):
        light = shares[i] < capacity
        order[lights if light else heavies - 1] = i
        lights += light
        heavies -= not light
    # A heavy column that turns light is next in line, because the two lists meet.
    taken = 0
    while taken < heavies < size:
        column, donor = order[taken], order[heavies]
        shares[donor] -= capacity - shares[column]
        shares[column] = shares[column] << shift | np.uint64(donor)
        taken += 1
        heavies += shares[donor] < capacity
    for column in order[taken:]:
        shares[column] = column
    return table


@jit("const(float64[::1]), int64")
def alias_table(weights: np.ndarray, first: int) -> np.ndarray:
    """The table for values from `first` on. The greatest weight must be of order 1."""
    return _build(weights, first)


@jit("int64, int64, int64, UniTuple(float64, 7), float64")
def _recurrence_table(
    mode: int, low: int, high: int, ratio: tuple[float, ...], limit: float
) -> np.ndarray:
    """The table of a law on [low, high], or an empty array if that would be too long.

    With ``ratio = (a, b, c, d, e, f, g)``, P(k + 1) / P(k) = (a + bj)(c + dj) / ((e + j)(f + gj)),
    where j = k - mode: counting from the mode keeps the factors exact at any size.
    Away from the mode, that ratio must fall, or rise towards `limit`. A geometric series then
    bounds each dropped tail, and together they hold less than 2**-55 of the mass.
    """
    a, b, c, d, e, f, g = ratio
    weights = np.empty(2 * MAX_RECURRENCE_LENGTH + 1)
    origin = MAX_RECURRENCE_LENGTH
    weights[origin] = weight = 1.0
    first = last = 0
    while last < high - mode and last - first < MAX_RECURRENCE_LENGTH:
        step = (a + b * last) * (c + d * last) / ((e + last) * (f + g * last))
        weight *= step
        if weight < _NEGLIGIBLE * (1.0 - max(step, limit)):
            break
        last += 1
        weights[origin + last] = weight
    weight = 1.0
    while first > low - mode and last - first < MAX_RECURRENCE_LENGTH:
        j = first - 1
        step = (e + j) * (f + g * j) / ((a + b * j) * (c + d * j))
        weight *= step
        if weight < _NEGLIGIBLE * (1.0 - step):
            break
        first = j
        weights[origin + first] = weight
    if last - first >= MAX_RECURRENCE_LENGTH:
        return np.empty(0, np.uint64)
    return _build(weights[origin + first : origin + last + 1], mode + first)


def tabulated(
    mode: int,
    support: tuple[int, int],
    variance: float,
    ratio: tuple[float, ...],
    limit: float = 0.0,
) -> Plan | None:
    """A table lookup for a law given by its recurrence, or None if the table would be too long."""
    # A table spans at least 17 standard deviations.
    if not 17 * 17 * variance < MAX_RECURRENCE_LENGTH**2:
        return None
    table = _recurrence_table(mode, *support, tuple(map(float, ratio)), limit)
    return alias_lookup(table) if table.size else None
