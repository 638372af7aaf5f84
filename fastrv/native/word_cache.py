"""An engine that keeps a window of another engine's words for each slot in recent use.

A word depends on its engine, slot and position alone, so a window stays right across seeks,
restored states and forks. All generators share the windows, under the GIL.
"""

from __future__ import annotations

import numpy as np

from ..compiler.link import linked
from ..compiler.records import Record
from ..compiler.routine import MAX_LANES, call, routine
from ..engines.base import TILE, Keyed
from ..simd.flow import count_up, if_any, return_now
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec, minimum, where

_WINDOWS, _LENGTH, _HEAD_WORDS = 512, 512, 8


class _Source(Record):
    engine: Vec
    # A number that no other engine has had, nor this one under another seed.
    serial: Vec


class _Window(Record):
    serial: Vec
    slot: Vec
    start: Vec
    count: Vec


@linked
def _windows() -> np.ndarray:
    return np.zeros((_WINDOWS + 1, _HEAD_WORDS + _LENGTH), I64)


@routine
def _dense(key: Vec, slot: Vec, start: Vec, count: Vec, out: Vec, soon: Vec) -> None:
    source = _Source(key)
    engine = Keyed(source.engine)
    with if_any(count > _LENGTH // 2):
        return_now(call(engine.dense, engine.key, slot, start, count, out, soon))
    index = (source.serial * 37 + slot + (slot >> 57)) & (_WINDOWS - 1)
    window = _Window(_windows() + index * (8 * (_HEAD_WORDS + _LENGTH)))
    words, offset = Pointer(window.address, I64) + _HEAD_WORDS, start - window.start
    is_ahead = (window.serial == source.serial) & (window.slot == slot) & (offset >= 0)
    with if_any(~is_ahead | (offset > window.count - count)):
        # Whole vectors keep the engine inside the window. Only steady use repays a long one.
        first = start & -MAX_LANES
        needed = (start - first + count + MAX_LANES - 1) & -MAX_LANES
        longest = minimum(TILE - (first & (TILE - 1)), _LENGTH)
        length = where(is_ahead & (offset < 2 * _LENGTH), longest, needed)
        window.update(serial=source.serial, slot=slot, start=first, count=length)
        call(engine.dense, engine.key, slot, first, length, words.address, words.address)
    wanted = words + (start - window.start)
    with count_up(0, count, 8) as i:
        Pointer(out, I64).store(i, wanted.load(i, 8))


@routine
def _sparse(
    key: Vec, slot: Vec, rows: Vec, positions: Vec, salts: Vec, count: Vec, out: Vec
) -> None:
    engine = Keyed(_Source(key).engine)
    call(engine.sparse, engine.key, slot, rows, positions, salts, count, out)


def with_word_cache(engine: Vec, serial: Vec) -> Keyed:
    source = _Source.local(engine=engine, serial=serial)
    return Keyed.local(dense=_dense.pointer, sparse=_sparse.pointer, key=source.address)
