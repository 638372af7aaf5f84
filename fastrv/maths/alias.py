"""Walker's alias method on a table of 64-bit words.

The table has 2**b columns. A word's top b bits pick a column; the column's entry holds a threshold
in its top bits and the alias in its low b bits. Probabilities are whole multiples of 2**-64.
Walker (1977), doi:10.1145/355744.355749; set-up after Vose (1991), doi:10.1109/32.92917.
"""

from __future__ import annotations

from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from ..compiler.link import linked
from ..compiler.paths import Number, empty, plain
from ..compiler.records import Packed, Record
from ..compiler.routine import routine
from ..core.draw import Draw
from ..core.formula import quick
from ..engines.base import scramble
from ..runtime.plan import Plan
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, while_any
from ..simd.memory import Pointer, copy_bytes, on_stack
from ..simd.vec import F64, I32, I64, U64, Vec, constant, is_tracing, maximum, where, word
from .whole_domain import two_sum

# The table starts with b and the value of column 0.
HEAD = 2
# Longer tables take too long to build for a loop of single draws with changing parameters.
MAX_RECURRENCE_LENGTH = 1024
_NEGLIGIBLE = 2.0**-56


def _resolve(drawn: Vec, entry: Vec, bits: Vec) -> Vec:
    low_bits = (bits.full(1) << bits) - 1
    keep = ((drawn << bits) | low_bits) < entry
    return where(keep, drawn >> (64 - bits), entry & low_bits).view(I64)


def look_up(drawn: Vec, entries: Pointer, bits: Vec, first: Vec) -> Vec:
    """The index that a word picks from the 2**bits entries that begin at `first`."""
    column = (drawn >> (64 - bits)).view(I64)
    return _resolve(drawn, entries.cast(U64).gather(column + first), bits)


@quick
def alias_lookup(draw: Draw, table: Pointer) -> Vec:
    bits, first = table.cast(U64)[0], table.cast(I64)[1]
    return _resolve(*draw.word_and_entry(table.cast(U64) + HEAD, bits), bits) + first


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
def _build(weights: Vec, count: Vec, first: Vec, table: Vec, scratch: Vec) -> None:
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


def alias_table(weights: Any, first: int) -> Any:
    """The table for values from `first` on. The greatest float64 weight must be of order 1."""
    count = weights.size
    columns = 2 * count if is_tracing() else 1 << max(1, (count - 1).bit_length())
    table, scratch = empty(HEAD + columns, U64), empty(columns // 2, U64)
    _build(plain(weights), plain(count), first, plain(table), plain(scratch))
    return table


class _Recurrence(Record):
    """A law on [low, high] with P(k + 1) / P(k) = (a + bj)(c + dj) / ((e + j)(f + gj)).

    Here j = k - mode: counting from the mode keeps the factors exact at any size. Away from the
    mode, that ratio must fall, or rise towards `limit`. A geometric series then bounds each dropped
    tail, and together they hold less than 2**-55 of the mass.
    """

    mode: Vec
    low: Vec
    high: Vec
    # These are float64.
    limit: Vec
    a: Vec
    b: Vec
    c: Vec
    d: Vec
    e: Vec
    f: Vec
    g: Vec


_TABLE_WORDS = HEAD + MAX_RECURRENCE_LENGTH


@routine
def _recurrence_table(address: Vec, table: Vec) -> Vec:
    """Returns `table`, or 0 if the law is too wide for one."""
    law, longest = _Recurrence(address), MAX_RECURRENCE_LENGTH
    limit, a, b, c, d, e, f, g = (getattr(law, name).view(F64) for name in ("limit", *"abcdefg"))
    weights = on_stack(2 * longest + 1).cast(F64) + longest
    weights[0] = 1.0
    at = Locals(first=0, last=0, weight=1.0, end=law.high - law.mode)
    with while_any(lambda: (at.last < at.end) & (at.last < longest)):
        j = at.last.to(F64)
        step = (a + b * j) * (c + d * j) / ((e + j) * (f + g * j))
        weights[at.last + 1] = at.weight = at.weight * step
        with if_else(at.weight < _NEGLIGIBLE * (1.0 - maximum(step, limit))) as (done, more):
            with done:
                at.end = at.last
            with more:
                at.last += 1
    at.weight, at.end = 1.0, law.low - law.mode
    with while_any(lambda: (at.first > at.end) & (at.last - at.first < longest)):
        j = (at.first - 1).to(F64)
        step = (e + j) * (f + g * j) / ((a + b * j) * (c + d * j))
        weights[at.first - 1] = at.weight = at.weight * step
        with if_else(at.weight < _NEGLIGIBLE * (1.0 - step)) as (done, more):
            with done:
                at.end = at.first
            with more:
                at.first -= 1
    return_if(at.last - at.first >= longest, 0)
    scratch, count = on_stack(longest // 2).address, at.last - at.first + 1
    _build((weights + at.first).address, count, law.mode + at.first, table, scratch)
    return table


_KEPT_BITS, _KEY_WORDS = 6, _Recurrence.size() // 8
_ENTRY_WORDS = 1 + _KEY_WORDS + _TABLE_WORDS


@linked
def _kept_tables() -> np.ndarray:
    """For each of some recent laws: what `_recurrence_table` returned, the law, and its table."""
    return np.zeros(_ENTRY_WORDS << _KEPT_BITS, I64)


@routine
def _kept_table(address: Vec) -> Vec:
    """As `_recurrence_table`, for a caller that holds the GIL while it uses the table."""
    key = [Pointer(address, I64)[i] for i in range(_KEY_WORDS)]
    mixed = scramble(word(sum(part * (2 * i + 1) for i, part in enumerate(key))).view(U64))
    entry = Pointer(_kept_tables(), I64) + word(mixed >> 64 - _KEPT_BITS) * _ENTRY_WORDS
    with if_any(reduce(or_, (entry[1 + i] != part for i, part in enumerate(key)))):
        copy_bytes((entry + 1).address, address, 8 * _KEY_WORDS)
        entry[0] = _recurrence_table(address, (entry + 1 + _KEY_WORDS).address)
    return entry[0]


def tabulated(
    mode: int,
    support: tuple[int, int],
    variance: float,
    ratio: tuple[float, ...],
    limit: float = 0.0,
) -> Plan | None:
    """A table lookup for a `_Recurrence` with these coefficients, or None if it is too wide."""
    # A table spans at least 17 standard deviations.
    if not 17 * 17 * variance < MAX_RECURRENCE_LENGTH**2:
        return None
    law = Packed([mode, *support, limit, *(x * 1.0 for x in ratio)])
    if is_tracing():
        if not (kept := Number(_kept_table(law.address))):
            return None
        # A copy, because a long call lets go of the GIL.
        words = HEAD + (word(1) << Pointer(kept.vec, I64)[0])
        copy_bytes((own := empty(Number(words), U64)).address, kept.vec, 8 * words)
        return alias_lookup(own)
    table: Any = np.empty(_TABLE_WORDS, U64)
    is_short = _recurrence_table(law.address, plain(table))
    return alias_lookup(table[: HEAD + 2 ** table.item(0)]) if is_short else None
