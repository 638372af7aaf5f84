"""The state of a started stream, and the buffers that its formulas draw from.

The engine makes blocks of 32 words. A buffer that runs out takes the next block, and keeps it as
words, or turns it into 32 normals or 32 exponentials with vector code.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..compiler.records import Record
from ..compiler.routine import Routine, routine
from ..core.draw import Draw
from ..engines import Philox, Xoshiro, philox, xoshiro
from ..simd.flow import Locals, count_up, if_any, if_else, return_now
from ..simd.memory import Pointer
from ..simd.vec import BOOL, F64, U64, Vec, concatenate, constant, shuffle, word
from .failures import message
from .ownership import SHARED, Owner, place, take_over

BLOCK = 32
ENGINES = Xoshiro, Philox
_WORDS, _NORMALS, _EXPONENTIALS = range(3)

_FAULTS = (
    "a compiled function gave NaN, too large an integer, or a density outside its bound",
    "a chance, a parameter or a value is out of range: Generator.sample says which",
)


class State(Record):
    # The place of its engine in `ENGINES`, and the key.
    engine: Vec
    key: Vec
    key_rest: Vec
    position: Vec
    # Whom to tell of a failure, and the address of its message until it is raised.
    token: Vec
    failure: Vec
    blocks: Vec
    # How many values each buffer has left.
    words: Vec
    normals: Vec
    exponentials: Vec

    def __init__(self, address: Vec) -> None:
        super().__init__(address)
        # While tracing: the buffer of each value taken, and None for a test that may reject.
        self.taken: list[int | None] = []

    def left(self, buffer: int) -> Pointer:
        return self.field("words") + buffer

    def field(self, name: str) -> Pointer:
        return Pointer(self.address, U64) + self._fields[name]

    def area(self, index: int) -> Pointer:
        """A buffer or, after them, the engine's own state."""
        return Pointer(self.address + self.size(), U64) + index * BLOCK

    @property
    def owner(self) -> Owner:
        return Owner(self.area(4).address)

    def require_owner(self) -> None:
        """Leave the routine if another thread is drawing from the stream."""
        with if_any(self.owner.is_elsewhere(), rare=True):
            failure = take_over(self.owner.address, place(), self.token)
            with if_any(failure != 0):
                self.failure = failure
                return_now(0)

    def next_block(self) -> Vec:
        found = Locals(words=constant(0, U64).spread(BLOCK))
        given = self.field("key"), self.position.view(U64), self.blocks.view(U64), self.area(3)
        with if_else(self.engine == 0) as sides:
            for side, engine in zip(sides, (xoshiro, philox), strict=True):
                with side:
                    found.words = engine.stream_words(*given)
        self.blocks += 1
        return found.words


SAVED_WORDS = State.size() // 8 + 4 * BLOCK
STATE_WORDS = SAVED_WORDS + Owner.size() // 8


class _BlockDraw(Draw):
    """Draws from one block, in so many equal parts."""

    def __init__(self, block: Vec, parts: int) -> None:
        lanes = BLOCK // parts
        self._parts = (shuffle(block, block, range(i, i + lanes)) for i in range(0, BLOCK, lanes))

    def word(self) -> Vec:
        return next(self._parts)


def _refill(buffer: int, transform: Callable[[Vec], Vec]) -> Routine:
    def refill(address: Vec) -> None:
        state = State(address)
        claim = state.owner.claim
        state.area(buffer).store(0, transform(state.next_block()).view(U64))
        # Python's own threads can share a stream by way of a container, which no token covers.
        with if_any(state.owner.claim != claim, rare=True):
            state.failure = message(RuntimeError, SHARED)

    return routine(refill, str(buffer))


REFILLS = [
    _refill(_WORDS, lambda block: block),
    _refill(_NORMALS, lambda block: concatenate(_BlockDraw(block, 2).normal_pair())),
    _refill(_EXPONENTIALS, lambda block: _BlockDraw(block, 1).exponential()),
]


class StreamDraw(Draw):
    """One lane, from the buffers. With `one_of_pair`, only the first of a pair is used."""

    def __init__(self, state: State, *, one_of_pair: bool = False) -> None:
        self._state, self._one_of_pair = state, one_of_pair
        self.lanes, self._thorough, self.accepted = 1, constant(1, BOOL), None

    def is_wanted(self) -> Vec:
        return constant(1, BOOL)

    def fault(self, mask: Vec, record: Pointer, shown: Sequence[Vec] = (), code: int = 1) -> None:
        with if_any(mask, rare=True):
            self._state.failure = message(ValueError, _FAULTS[code > 1])
            return_now(0)

    def show(self, rows: Pointer, values: Sequence[Vec], length: int) -> None:
        """Only a bulk kernel is put on trial."""

    def _take(self, buffer: int) -> Vec:
        counter = self._state.left(buffer)
        self._state.taken.append(buffer)
        at = Locals(left=word(counter[0]))
        # Even threads that wrongly share a stream stay inside the buffer.
        with if_any(at.left <= 0, rare=True):
            REFILLS[buffer](self._state.address)
            at.left = BLOCK
        counter[0] = at.left - 1
        return self._state.area(buffer)[BLOCK - at.left]

    def word(self) -> Vec:
        return self._take(_WORDS)

    def exponential(self, dtype: np.dtype = F64) -> Vec:
        return self._take(_EXPONENTIALS).view(F64)

    def normal(self) -> Vec:
        return self._take(_NORMALS).view(F64)

    def normal_pair(self, dtype: np.dtype = F64) -> tuple[Vec, Vec]:
        first = self.normal()
        return first, first if self._one_of_pair else self.normal()


class WholeBlock(StreamDraw):
    """A lane for each value of a buffer that had run out."""

    def __init__(self, state: State, *, one_of_pair: bool = False) -> None:
        super().__init__(state, one_of_pair=one_of_pair)
        self.lanes = BLOCK

    def _take(self, buffer: int) -> Vec:
        REFILLS[buffer](self._state.address)
        return self._state.area(buffer).load(0, BLOCK)


@routine
def write_words(address: Vec, out: Vec, count: Vec) -> None:
    """The next `count` words, a whole number of blocks, for test batteries."""
    with count_up(0, count, BLOCK) as i:
        Pointer(out, U64).store(i, State(address).next_block())
