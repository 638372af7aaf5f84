"""Cuts the work on a block of elements into several short loops.

One long chain of dependent instructions outruns the processor's window for reordering, and its
constants outnumber the registers. Short loops that hand values on through the L1 cache do neither.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import ir

from .flow import Locals, count_up
from .memory import Pointer, on_stack
from .vec import Vec, builder, minimum, tracing

_BLOCK = 256


class Passes:
    """Loops over one block. They run in the order in which their tracing ends, so one that is
    traced in the middle of another runs before it."""

    def __init__(self, first: Vec, end: Vec, lanes: int) -> None:
        self._first, self._end, self._lanes = first, end, lanes
        self._outer, self.count = builder(), 0

    @contextmanager
    def loop(self) -> Iterator[Vec]:
        """Yields the index of a vector's first element."""
        own = ir.IRBuilder(entry := self._outer.append_basic_block())
        with tracing(own), count_up(self._first, self._end, self._lanes) as i:
            yield i
        self._outer.branch(entry)
        self._outer.position_at_end(own.block)
        self.count += 1

    def keep(self, value: Vec, i: Vec) -> Pointer:
        """Store a value for a later loop, which reads it by its own index."""
        with tracing(self._outer):
            row = Pointer((on_stack(_BLOCK + 8).address + 63) & -64, value.dtype) + -self._first
        row.store(i, value)
        return row


@contextmanager
def in_passes(count: Vec, lanes: int) -> Iterator[tuple[Passes, Vec]]:
    """As ``count_up(0, count, lanes)``, but by blocks if the body adds loops of its own."""
    main, at = builder(), Locals(first=0, end=count)
    opening, head, done = ir.IRBuilder(main.block), *(main.append_basic_block() for _ in range(2))
    main.position_at_end(head)
    with (passes := Passes(at.first, at.end, lanes)).loop() as i:
        yield passes, i
    if passes.count > 1:
        with tracing(opening):
            at.end = minimum(count, _BLOCK)
        at.first, at.end = at.end, minimum(at.end + _BLOCK, count)
        main.cbranch((at.first < count).value, head, done)
    else:
        main.branch(done)
    opening.branch(head)
    main.position_at_end(done)
