"""An engine for trials of the user's functions, whose draws go far into both tails."""

from ..compiler.routine import routine
from ..simd.flow import count_up
from ..simd.memory import Pointer
from ..simd.vec import U64, Vec, where
from .xoshiro import Xoshiro

_usual_dense, _usual_sparse = Xoshiro._routines


@routine
def _dense(key: Vec, slot: Vec, start: Vec, count: Vec, out: Vec, soon: Vec) -> None:
    _usual_dense(key, slot, start, count, out, soon)
    words = Pointer(out, U64)
    with count_up(0, count) as i:
        small = words[i] >> (words[i] & 63)
        words[i] = where(words[i] & 64 == 0, small, where(words[i] & 128 == 0, ~small, words[i]))


class Tails(Xoshiro):
    """Three first attempts in four take a word whose distance from an end is of any magnitude."""

    _routines = _dense, _usual_sparse
