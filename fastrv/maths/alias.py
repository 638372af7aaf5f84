"""Walker's alias method on a table of 64-bit words.

The table has 2**b columns. A word's top b bits pick a column; the column's entry holds a threshold
in its top bits and the alias in its low b bits. Probabilities are whole multiples of 2**-64.
Walker (1977), doi:10.1145/355744.355749; set-up after Vose (1991), doi:10.1109/32.92917.
"""

from __future__ import annotations

import numpy as np

from ..compiler.routine import routine
from ..compiler.stand_ins import empty, plain
from ..simd.flow import Locals, count_up, while_any
from ..simd.memory import Pointer
from ..simd.vec import F64, I32, I64, U64, Vec, constant, is_tracing, maximum, where, word
from .whole_domain import two_sum

# The table starts with b and the value of column 0.
HEAD = 2


def resolve_column(drawn: Vec, entry: Vec, bits: Vec) -> Vec:
    low_bits = (bits.full(1) << bits) - 1
    keep = ((drawn << bits) | low_bits) < entry
    return where(keep, drawn >> (64 - bits), entry & low_bits).view(I64)


def look_up(drawn: Vec, entries: Pointer, bits: Vec, first: Vec) -> Vec:
    """The index that a word picks from the 2**bits entries that begin at `first`."""
    column = (drawn >> (64 - bits)).view(I64)
    return resolve_column(drawn, entries.cast(U64).gather(column + first), bits)


def _write_shares(weights: Pointer, count: Vec, shares: Pointer) -> None:
    """Write the weights as integers that add up to exactly 2**64."""
    at = Locals(total=0.0, lost=0.0, heaviest=0, greatest=weights[0], rest=constant(0, U64))
    with count_up(0, count) as i:
        at.total, dropped = two_sum(at.total, weight := weights[i])
        at.lost, heavier = at.lost + dropped, weight > at.greatest
        at.heaviest, at.greatest = where(heavier, i, at.heaviest), maximum(weight, at.greatest)
    scale = 2.0**64 / (at.total + at.lost)
    with count_up(0, count) as i:
        share = shares[i] = where(i == at.heaviest, 0.0, weights[i] * scale + 0.5).to(U64)
        at.rest -= share
    shares[at.heaviest] = where(at.rest == 0, ~at.rest, at.rest)  # 2**64 does not fit in a word


def _bits_for(count: Vec) -> Vec:
    at = Locals(bits=1)
    with while_any(lambda: word(1) << at.bits < count):
        at.bits += 1
    return at.bits


@routine
def build_alias_table(weights: Vec, count: Vec, first: Vec, table: Vec, scratch: Vec) -> None:
    """`scratch` needs four bytes for each column."""
    bits = _bits_for(count)
    size, shares, order = word(1) << bits, Pointer(table, U64) + HEAD, Pointer(scratch, I32)
    Pointer(table, I64)[0], Pointer(table, I64)[1] = bits, first
    _write_shares(Pointer(weights, F64), count, shares)

    # Light columns are listed from the front and heavy ones from the back.
    capacity, at = (word(1) << 64 - bits).view(U64), Locals(lights=0, heavies=size, taken=0)
    with count_up(0, count) as i:
        light = shares[i] < capacity
        order[where(light, at.lights, at.heavies - 1)] = i.to(I32)
        at.lights, at.heavies = at.lights + word(light), at.heavies - word(~light)
    with count_up(count, size) as i:
        shares[i], order[at.lights + i - count] = 0, i.to(I32)
    # A heavy column that turns light is next in line, because the two lists meet.
    with while_any(lambda: (at.taken < at.heavies) & (at.heavies < size)):
        donor = word(order[at.heavies])
        giving = Locals(left=shares[donor])
        with while_any(lambda: (at.taken < at.heavies) & (giving.left >= capacity)):
            column = word(order[at.taken])
            giving.left -= capacity - shares[column]
            shares[column] = shares[column] << bits.view(U64) | donor.view(U64)
            at.taken += 1
        shares[donor] = giving.left
        at.heavies += word(giving.left < capacity)
    with count_up(at.taken, size) as i:
        shares[word(order[i])] = order[i].to(U64)


def alias_table(weights: np.ndarray, first: int) -> np.ndarray:
    """The table for values from `first` on. The greatest float64 weight must be of order 1."""
    count = weights.size
    columns = 2 * count if is_tracing() else 1 << max(1, (count - 1).bit_length())
    table, scratch = empty(HEAD + columns, U64), empty(columns // 2, U64)
    build_alias_table(plain(weights), plain(count), first, plain(table), plain(scratch))
    return table
