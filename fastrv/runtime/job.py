"""A batch as native code sees it, and the nodes that fill one.

A **node** is a record whose first word is a routine ``fill(node, job, out)``, which returns 0 or
the code of a failure. Nodes point to other nodes, so a whole plan runs in one native call.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..compiler.records import Record, Space
from ..compiler.routine import call
from ..engines.base import GOLDEN, Word, scramble
from ..simd.flow import Locals, count_up, if_else, return_if, while_any
from ..simd.memory import Pointer, on_stack
from ..simd.vec import I64, U64, Vec, minimum, where, word

# What a node returns if a stock formula never accepted; a parameter does not broadcast; a formula
# met a fault; next to nothing is accepted; the job should be cut up; an integer sum overflows.
STUCK, MISMATCH, FAULT, HOPELESS, TIRED, OVERFLOW = range(1, 7)
_BLOCK_BITS = 32
_BLOCK = 2**_BLOCK_BITS


def child_of(slot: Word, index: Word | int) -> Word:
    """An even slot, far from all others, for the `index`-th part of a sampler."""
    if isinstance(slot, Vec):
        slot, index = slot.view(U64), word(index).view(U64)
    return scramble((scramble(slot) + (index + 1) * GOLDEN) & (2**64 - 1)) & (2**61 - 2)


class Node(Record):
    fill: Vec


class Job(Record):
    """See `Batch`. Each list of int64 is an address, or 0 if the elements are a run."""

    engine: Vec
    slot: Vec
    count: Vec
    # A run of positions from `start`, or lists.
    start: Vec
    positions: Vec
    salts: Vec
    # A run of flat indices from `first`, or a list, in a result of this shape.
    first: Vec
    indices: Vec
    ndim: Vec
    shape: Vec
    # The elements that come before these in a column made for the whole call.
    offset: Vec
    # Working memory, of the size that the plan asks for.
    space: Vec
    # How far from the result lies memory that the caller will use next. A kernel of pairs fetches
    # it while it works, as a short formula or a product has no time to.
    ahead: Vec
    also_ahead: Vec

    def part(self, low: Vec, count: Vec, space: Vec) -> Job:
        def moved(address: Vec) -> Vec:
            return where(address == 0, address, address + 8 * low)

        return self.copy(
            count=count,
            start=self.start + low,
            positions=moved(self.positions),
            salts=moved(self.salts),
            first=self.first + low,
            indices=moved(self.indices),
            offset=self.offset + low,
            space=space,
        )

    def run(self, node: Vec, out: Vec) -> None:
        """Fill from another node, and pass its failure on."""
        status = call(Node(node).fill, node, self.address, out)
        return_if(status != 0, status)

    @contextmanager
    def pieces(self, length: Vec | int, space: Vec) -> Iterator[tuple[Vec, Job]]:
        with count_up(0, self.count, length) as low:
            yield low, self.part(low, minimum(self.count - low, length), space)

    @contextmanager
    def spread(self, width: Vec) -> Iterator[tuple[Vec, Vec, Job]]:
        """Give each element `width` positions of a private slot, for its coordinates.

        Yields the first element and the number of each run, and a job of shape (elements, width).
        The stream is cut into blocks with a slot each, so that ``position * width`` cannot
        overflow. It takes `spread_space` of the working memory.
        """
        private, space = child_of(self.slot, -1 - width), Space(self.space)
        positions, salts = (Pointer(space.take(8 * self.count * width), I64) for _ in range(2))
        own, shape = Pointer(self.positions, I64), on_stack(2)
        cells = Job.local(engine=self.engine, ndim=2, shape=shape.address, space=space.end)
        cells.ahead = self.ahead
        at = Locals(done=0, rows=0, block=0)
        with while_any(lambda: at.done < self.count):
            with if_else(self.positions == 0) as (dense, sparse):
                with dense:
                    start = (self.start + at.done) & (_BLOCK - 1)
                    at.block = (self.start + at.done) >> _BLOCK_BITS
                    rows = minimum(self.count - at.done, _BLOCK - start)
                    at.rows, cells.start = rows, start * width
                with sparse:
                    at.block, at.rows = own[at.done] >> _BLOCK_BITS, word(0)

                    def is_in_block() -> Vec:
                        row = at.done + at.rows
                        block = own[minimum(row, self.count - 1)] >> _BLOCK_BITS
                        return (row < self.count) & (block == at.block)

                    with while_any(is_in_block):
                        row, cell = at.done + at.rows, at.rows * width
                        start, salt = own[row] & (_BLOCK - 1), Pointer(self.salts, I64)[row]
                        with count_up(0, width) as j:
                            positions[cell + j], salts[cell + j] = start * width + j, salt
                        at.rows += 1
                    cells.update(positions=positions.address, salts=salts.address)
            shape[0], shape[1] = at.rows, width
            cells.update(slot=child_of(private, at.block), count=at.rows * width)
            yield at.done, at.rows, cells
            at.done += at.rows


def spread_space(cells: Word) -> Word:
    return 16 * cells + 192
