"""The native routines of the LCG: dense words, sparse words and integer states."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..compiler.routine import Routine, routine
from ..simd.flow import Variable, count_up, while_any
from ..simd.memory import Pointer
from ..simd.vec import I64, U64, Vec, constant, lane_numbers, where
from .base import FULL_WORDS, GOLDEN, ROW_STRIDE, load_sites, scramble
from .modular import CONSTANT_COUNT, Mersenne31, Modulus, PowerOfTwo

_LOG_LANES = 5
_LANES = 1 << _LOG_LANES


class _Recurrence:
    """Reads the key: the modulus's constants, Y1, then (a, c) for 1, 2, 4, ... steps."""

    def __init__(self, kind: type[Modulus], key: Vec) -> None:
        memory = Pointer(key, U64)
        self.modulus = kind(memory)
        self.first = memory.load(CONSTANT_COUNT)
        self._leaps = memory + (CONSTANT_COUNT + 1)

    def leap(self, y: Vec, log_steps: Vec | int) -> Vec:
        a, c = self._leaps.load(2 * log_steps), self._leaps.load(2 * log_steps + 1)
        return self.modulus.step(a, y, c)

    def jump(self, y: Vec, steps: Vec) -> Vec:
        """Brown, "Random number generation with arbitrary strides" (1994)."""
        state, left = Variable(y.spread(steps.lanes)), Variable(steps)
        bit = Variable(constant(0, I64))
        with while_any(lambda: left.get() != 0):
            state.set(where((left.get() & 1) != 0, self.leap(state.get(), bit.get()), state.get()))
            left.set(left.get() >> 1)
            bit.set(bit.get() + 1)
        return state.get()

    @contextmanager
    def run(self, first: Vec, count: Vec) -> Iterator[tuple[Vec, Vec]]:
        """Loop over `count` consecutive states, a vector at a time."""
        state = Variable(self.jump(first, lane_numbers(_LANES)))
        with count_up(0, count, _LANES) as i:
            yield i, state.get()
            state.set(self.leap(state.get(), _LOG_LANES))

    def origin(self, slot: Vec, part: Vec) -> Vec:
        """A slot's first state. Hashed offsets avoid the near-copies that lie 2**k apart."""
        return self.jump(self.first, scramble(slot + (part.view(U64) * GOLDEN << 1)))

    def store(self, out: Pointer, y: Vec, part: Vec) -> None:
        """Write words; later parts of a full word replace all but the bits already settled."""
        word, settled = self.modulus.word(y), 16 * part.view(U64)
        kept = out.load(0, _LANES) & ~(constant(-1, U64) >> settled)
        out.store(0, kept | (word >> settled))


def _parts(slot: Vec) -> Vec:
    """Full words are put together from the top 16 bits of four states."""
    return where((slot & FULL_WORDS) != 0, constant(4, I64), 1)


def _routines_for(kind: type[Modulus]) -> tuple[Routine, Routine, Routine]:
    def dense(key: Vec, slot: Vec, start: Vec, count: Vec, out: Vec, soon: Vec) -> None:
        lcg = _Recurrence(kind, key)
        with count_up(0, _parts(slot)) as part:
            first = lcg.jump(lcg.origin(slot.view(U64), part), start.view(U64))
            with lcg.run(first, count) as (i, y):
                lcg.store(Pointer(out, U64) + i, y, part)

    def sparse(
        key: Vec, slot: Vec, rows: Vec, positions: Vec, salts: Vec, count: Vec, out: Vec
    ) -> None:
        lcg = _Recurrence(kind, key)
        with count_up(0, rows) as row, count_up(0, _parts(slot)) as part:
            origin = lcg.origin((slot + row).view(U64), part)
            with count_up(0, count, _LANES) as i:
                position, shift = load_sites(positions, salts, i, _LANES)
                detour = scramble(shift * ((slot + row).view(U64) * 2 + 1))
                y = lcg.jump(lcg.jump(origin, detour), position)
                lcg.store(Pointer(out, U64) + (row * ROW_STRIDE + i), y, part)

    def states(key: Vec, count: Vec, out: Vec) -> None:
        lcg = _Recurrence(kind, key)
        with lcg.run(lcg.first, count) as (i, y):
            Pointer(out, U64).store(i, y)

    name = kind.__name__
    return routine(dense, name), routine(sparse, name), routine(states, name)


ROUTINES = {kind: _routines_for(kind) for kind in (PowerOfTwo, Mersenne31, Modulus)}
