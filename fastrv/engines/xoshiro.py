"""The default engine: xoshiro256++ lanes, seeded afresh for every tile."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..compiler.routine import has_avx512, routine
from ..simd.flow import Variable, count_up, if_any
from ..simd.memory import Pointer
from ..simd.vec import U64, Vec, concatenate, lane_numbers, rotate_left
from .base import ROW_STRIDE, TILE, Engine, load_sites
from .philox import philox

LANES = 16
# Positions are below 2**63, so this bit keeps seeding counters apart from sparse ones.
# Slots are too, so it also keeps the seeds of streams apart from those of tiles.
_SEEDING = 1 << 63


def _step(state: list[Variable]) -> Vec:
    s0, s1, s2, s3 = (part.get() for part in state)
    following = s0 ^ s3 ^ s1, s1 ^ s2 ^ s0, s2 ^ s0 ^ (s1 << 17), rotate_left(s3 ^ s1, 45)
    for part, value in zip(state, following, strict=True):
        part.set(value)
    return rotate_left(s0 + s3, 23) + s0


def _lanes_at_once() -> int:
    """All sixteen would fill every register of AVX2."""
    return LANES if has_avx512() else LANES // 2


@contextmanager
def dense_words(key: Vec, slot: Vec, start: Vec, count: Vec | int) -> Iterator[tuple[Vec, Vec]]:
    """A loop over vectors of the words from `start`, in one tile. Yields an index and the words."""
    secret, mask = Pointer(key, U64).load(0), Pointer(key, U64).load(1)
    offset = start & (TILE - 1)
    counter = ((start - offset).view(U64) | _SEEDING) + lane_numbers(width := _lanes_at_once())
    stream = slot.view(U64) ^ mask
    with count_up(0, LANES, width) as first:
        own = counter + first.view(U64)
        seeds = *philox(own, stream, secret), *philox(own + LANES, stream, secret)
        state = [Variable(seed) for seed in seeds]
        with count_up(LANES - 1, offset, LANES):
            _step(state)
        with count_up(first - (offset & (LANES - 1)), count, LANES) as i:
            yield i, _step(state)


@routine
def _dense(key: Vec, slot: Vec, start: Vec, count: Vec, out: Vec, soon: Vec) -> None:
    with dense_words(key, slot, start, count) as (i, words):
        Pointer(out, U64).store(i, words)
        (Pointer(soon, U64) + i).prefetch(words.lanes)


@routine
def _sparse(
    key: Vec, slot: Vec, rows: Vec, positions: Vec, salts: Vec, count: Vec, out: Vec
) -> None:
    secret, mask = Pointer(key, U64).load(0), Pointer(key, U64).load(1)
    width = 2 * LANES if has_avx512() else LANES // 2
    with count_up(0, rows, 2) as row, count_up(0, count, width) as i:
        position, shift = load_sites(positions, salts, i, width)
        stream = (shift + (slot + row).view(U64)) ^ mask
        for half, words in enumerate(philox(position, stream, secret)):
            Pointer(out, U64).store((row + half) * ROW_STRIDE + i, words)


def stream_words(key: Pointer, position: Vec, block: Vec, state: Pointer) -> Vec:
    """The next 32 words of a position's own stream: four steps of eight lanes."""
    with if_any(block == 0):
        numbers = (lane_numbers(16) | _SEEDING) ^ key[1]
        for half, seeds in enumerate(philox(position | _SEEDING, numbers, key[0])):
            state.store(16 * half, seeds)
    lanes = [Variable(state.load(8 * part, 8)) for part in range(4)]
    words = concatenate([_step(lanes) for _ in range(4)])
    for part, lane in enumerate(lanes):
        state.store(8 * part, lane.get())
    return words


class Xoshiro(Engine):
    """The default engine: xoshiro256++ for runs of positions, Philox4x32-10 for retries.

    Each tile of 2,048 positions runs 16 xoshiro256++ lanes that Philox seeds from the key, the
    slot, the tile and the lane, so any position is reached in constant time. Not for cryptography.

    Parameters
    ----------
    seed : None, int, sequence of int or SeedSequence
        Gives the 128-bit key. None takes fresh entropy from the operating system.

    References
    ----------
    Blackman and Vigna (2021), doi:10.1145/3460772.
    """

    _routines = _dense, _sparse
    _seed_words_in_key = 2
