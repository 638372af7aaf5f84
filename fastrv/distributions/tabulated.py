"""Counts by table lookup, for a law whose masses follow from a recurrence."""

from __future__ import annotations

from functools import reduce
from operator import or_

import numpy as np

from ..compiler.link import linked
from ..compiler.records import Packed, Record
from ..compiler.routine import routine
from ..compiler.stand_ins import Number, empty, plain
from ..core.draw import Draw
from ..core.formula import quick
from ..core.recipes import Recipe
from ..core.rules import Reals, Wholes
from ..engines.base import scramble
from ..maths.alias import HEAD, build_alias_table, resolve_column
from ..simd.flow import Locals, if_any, if_else, return_if, return_now, while_any
from ..simd.memory import Pointer, copy_bytes, on_stack
from ..simd.vec import F64, I64, U64, Vec, is_tracing, maximum, word

# Longer tables take too long to build for a loop of single draws with changing parameters.
MAX_RECURRENCE_LENGTH = 1024
_NEGLIGIBLE = 2.0**-56


@quick
def alias_lookup(draw: Draw, table: Pointer) -> Vec:
    bits, first = table.cast(U64)[0], table.cast(I64)[1]
    return resolve_column(*draw.word_and_entry(table.cast(U64) + HEAD, bits), bits) + first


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
    build_alias_table((weights + at.first).address, count, law.mode + at.first, table, scratch)
    return table


_KEPT_BITS, _KEY_WORDS = 6, _Recurrence.size() // 8
_ENTRY_WORDS = 2 + _KEY_WORDS + _TABLE_WORDS


@linked
def _kept_tables() -> np.ndarray:
    """For some recent laws: a lock, the address of the table or 0, the law, and the table."""
    return np.zeros(_ENTRY_WORDS << _KEPT_BITS, I64)


@routine
def _kept_table(address: Vec, table: Vec) -> Vec:
    """As `_recurrence_table`. A thread that finds an entry in use does without it."""
    key = [Pointer(address, I64)[i] for i in range(_KEY_WORDS)]
    mixed = scramble(word(sum(part * (2 * i + 1) for i, part in enumerate(key))).view(U64))
    lock = Pointer(_kept_tables(), I64) + word(mixed >> 64 - _KEPT_BITS) * _ENTRY_WORDS
    with if_any(lock.exchange(word(1)) != 0, rare=True):
        return_now(_recurrence_table(address, table))
    entry = lock + 1
    with if_any(reduce(or_, (entry[1 + i] != part for i, part in enumerate(key)))):
        copy_bytes((entry + 1).address, address, 8 * _KEY_WORDS)
        entry[0] = _recurrence_table(address, (entry + 1 + _KEY_WORDS).address)
    with if_any((kept := entry[0]) != 0):
        copy_bytes(table, kept, 8 * (HEAD + (word(1) << Pointer(kept, I64)[0])))
    lock.exchange(word(0))
    return kept


def tabulated(
    mode: Wholes,
    support: tuple[Wholes, Wholes],
    variance: Reals,
    ratio: tuple[Reals, ...],
    limit: Reals = 0.0,
) -> Recipe | None:
    """A table lookup for a `_Recurrence` with these coefficients, or None if it is too wide."""
    # A table spans at least 17 standard deviations.
    if not 17 * 17 * variance < MAX_RECURRENCE_LENGTH**2:
        return None
    law = Packed([mode, *support, limit, *(x * 1.0 for x in ratio)])
    if is_tracing():
        own = empty(_TABLE_WORDS, U64)
        return alias_lookup(own) if Number(_kept_table(law.address, plain(own))) else None
    table = np.empty(_TABLE_WORDS, U64)
    is_short = _recurrence_table(law.address, plain(table))
    return alias_lookup(table[: HEAD + 2 ** table.item(0)]) if is_short else None
