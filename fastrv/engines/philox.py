"""Philox4x32-10."""

from collections.abc import Sequence

import numpy as np

from ..compiler.routine import routine
from ..simd.flow import count_up
from ..simd.memory import Pointer
from ..simd.vec import U64, Vec, align, interleave, lane_numbers, multiply_halves, where
from .base import ROW_STRIDE, Engine, load_sites

LANES = 16


def philox(low: Vec, high: Vec, key: Vec) -> tuple[Vec, Vec]:
    """One block. Each word packs two 32-bit values, the earlier in its low half."""
    low, high = align(low, high)
    # The upper halves carry junk between rounds; the multiplications ignore it.
    c0, c1, c2, c3 = low, low >> 32, high, high >> 32
    k0, k1 = key, key >> 32
    for _ in range(10):
        first, second = multiply_halves(c0, 0xD2511F53), multiply_halves(c2, 0xCD9E8D57)
        c0, c1, c2, c3 = (second >> 32) ^ c1 ^ k0, second, (first >> 32) ^ c3 ^ k1, first
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return (c0 & 0xFFFFFFFF) | (c1 << 32), (c2 & 0xFFFFFFFF) | (c3 << 32)


@routine
def _dense(key: Vec, slot: Vec, start: Vec, count: Vec, out: Vec, soon: Vec) -> None:
    secret, odd = Pointer(key, U64).load(), start & 1
    with count_up(-odd, count, 2 * LANES) as i:
        blocks = ((start + i).view(U64) >> 1) + lane_numbers(LANES)
        Pointer(out, U64).store(i, interleave(*philox(blocks, slot.view(U64), secret)))


@routine
def _sparse(
    key: Vec, slot: Vec, rows: Vec, positions: Vec, salts: Vec, count: Vec, out: Vec
) -> None:
    secret = Pointer(key, U64).load()
    with count_up(0, rows) as row, count_up(0, count, LANES) as i:
        position, shift = load_sites(positions, salts, i, LANES)
        even, odd = philox(position >> 1, shift + (slot + row).view(U64), secret)
        Pointer(out, U64).store(row * ROW_STRIDE + i, where((position & 1) == 0, even, odd))


@routine
def _block(words: Vec) -> None:
    memory = Pointer(words, U64)
    for index, word in enumerate(philox(memory.load(0), memory.load(1), memory.load(2))):
        memory.store(index, word)


def stream_words(key: Pointer, position: Vec, block: Vec, state: Pointer) -> Vec:
    """The next 32 words of a position's own stream. Its top bit keeps it apart from all slots."""
    return interleave(*philox(position | 1 << 63, block * LANES + lane_numbers(LANES), key[0]))


class Philox(Engine):
    """The counter-based generator Philox4x32-10, for work that must name a published one.

    Positions ``2k`` and ``2k + 1`` of a slot are the two halves of the block whose counter is
    ``k + slot * 2**64``, so slot 0 is the standard sequence. Not for cryptography.

    Parameters
    ----------
    seed : None, int, sequence of int or SeedSequence
        Gives the 64-bit key. None takes fresh entropy from the operating system.

    References
    ----------
    Salmon, Moraes, Dror and Shaw (2011), doi:10.1145/2063384.2063405.
    """

    _routines = _dense, _sparse
    _seed_words_in_key = 1

    @staticmethod
    def block(counter: Sequence[int], key: Sequence[int]) -> tuple[int, ...]:
        """Compute one block, as in the published test vectors.

        Parameters
        ----------
        counter, key : sequence of int
            Four and two 32-bit values.

        Returns
        -------
        tuple of int
            Four 32-bit values.
        """
        values = [*counter, *key]
        if (len(counter), len(key)) != (4, 2) or not all(0 <= v < 2**32 for v in values):
            raise ValueError("counter must hold four values and key two, each in [0, 2**32)")
        words = np.array(values, dtype=np.uint32)
        _block.call(words.ctypes.data)
        return tuple(words[:4].tolist())
