"""The tile loop and the retry loop, compiled once for all formulas and engines."""

from __future__ import annotations

from ..compiler.records import Record, Space
from ..compiler.routine import MAX_LANES, call, routine
from ..engines.base import MARGIN, ROW_STRIDE, TILE, Keyed
from ..engines.xoshiro import Xoshiro
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, while_any
from ..simd.memory import Pointer, copy_bytes, on_stack
from ..simd.vec import I32, I64, U64, Vec, minimum, trailing_zeros, where, word
from .job import FAULT, HOPELESS, STUCK, TIRED, Job, Node, child_of
from .parameters import Column, Parameter
from .retry_rule import MAX_ATTEMPTS, RETRY_CHILD, is_hopeless, salted

# After so many proposals Python gets a turn, for Ctrl-C, unless the job is this short.
_MOST_PROPOSALS, _SHORT_JOB = 2**26, 64
MOST_COLUMNS = 64
_ROW = 8 * ROW_STRIDE


class WholeTile(Record):
    """A kernel that fuses gets this for `words`, and a `count` of 0, to run Xoshiro by itself."""

    key: Vec
    slot: Vec
    start: Vec


class KernelNode(Node):
    # ``kernel(words, scalars, columns, out, count, failures, thorough, job)`` counts its
    # rejections, or returns -1 for a fault.
    kernel: Vec
    # The words that one attempt takes, and the bytes that it gives.
    rows: Vec
    width: Vec
    # Whether the first pass puts off a costly test.
    defers: Vec
    # Whether it takes a `WholeTile`.
    fuses: Vec
    # Whether it may seldom accept, and whether a retry draws its parameters anew.
    patient: Vec
    redraws: Vec
    # Whether its first parameter may be drawn into the result: it never rejects, and gives words.
    overwrites: Vec
    # Or-ed into the slot.
    flags: Vec
    scalars: Vec
    # A list of `Parameter` records, and its length.
    parameters: Vec
    columns: Vec


class Buffers:
    """The working memory of the loops. A row has room for a tile and its margins."""

    def __init__(self, start: Vec | int, rows: Vec | int, columns: Vec | int) -> None:
        space, self.even_rows = Space(start), rows + (rows & 1)
        # A bit for each element of a tile, and of a round of retries, that was rejected.
        self.failures, self.retry_failures = space.take(TILE // 8), space.take(TILE // 8)
        # The elements that wait for a retry, and those of them that a round leaves waiting.
        self.pending, self.survivors = space.take(_ROW), space.take(_ROW)
        self.positions, self.salts = space.take(_ROW), space.take(_ROW)
        # Values that cannot go straight to their place.
        self.results = space.take(2 * _ROW)
        self.words = space.take(self.even_rows * _ROW) + 8 * MARGIN
        self.retry_words = space.take(self.even_rows * _ROW)
        self.columns, self.retry_columns = space.take(columns * _ROW), space.take(columns * _ROW)
        self.end = space.end


def _pad(row: Vec, count: Vec) -> None:
    """Repeat the last parameter to the end of its vector, so that spare lanes hold valid input."""
    Pointer(row, I64).store(count, Pointer(row, I64)[count - 1].spread(MAX_LANES))


def _collect(failures: Vec, count: Vec, first: Vec | int, target: Vec) -> Vec:
    """List the set bits among `count`, numbered from `first`; return how many there are."""
    at = Locals(found=0, bits=0)
    with count_up(0, count, 64) as base:
        spare = (64 - minimum(count - base, 64)).view(U64)
        at.bits = word(Pointer(failures, U64)[base >> 6] << spare >> spare)
        with while_any(lambda: at.bits != 0):
            Pointer(target, I64)[at.found] = base + first + trailing_zeros(at.bits)
            at.found, at.bits = at.found + 1, at.bits & (at.bits - 1)
    return at.found


def _pick(
    source: Vec, indices: Vec, count: Vec, target: Vec, first: Vec | int = 0, mask: Vec | int = -1
) -> None:
    """``target[:count] = source[(indices[:count] - first) & mask]``, for rows of words."""
    with count_up(0, count) as i:
        Pointer(target, I64)[i] = Pointer(source, I64)[(Pointer(indices, I64)[i] - first) & mask]


def _scatter(source: Vec, indices: Vec, count: Vec, width: Vec, target: Vec) -> None:
    """``target[indices[:count]] = source[:count]``, for items of 4, 8 or 16 bytes."""
    for size, dtype, lanes in (4, I32, 1), (8, I64, 1), (16, I64, 2):
        with if_any(width == size), count_up(0, count) as i:
            value = Pointer(source, dtype).load(i * lanes, lanes)
            Pointer(target, dtype).store(Pointer(indices, I64)[i] * lanes, value)


class _Loops:
    def __init__(self, node: KernelNode, job: Job, out: Vec) -> None:
        self._node, self._job, self._out = node.copy(), job.copy(), out
        self._engine, self._slot = Keyed(job.engine), job.slot | node.flags
        self._memory = Buffers(job.space, node.rows, node.columns)
        self._columns, self._retry_columns = on_stack(MOST_COLUMNS), on_stack(MOST_COLUMNS)
        self._held_columns = where(node.redraws != 0, 0, node.columns)
        self._listed = job.positions != 0
        self._at = Locals(waiting=0, tried=0, proposals=0, ahead=0, also_ahead=0)

    def _sparse_words(self, slot: Vec, count: Vec, out: Vec) -> None:
        engine, memory = self._engine, self._memory
        call(
            engine.sparse,
            engine.key,
            slot,
            self._node.rows,
            memory.positions,
            memory.salts,
            count,
            out,
        )

    def _read_columns(self, job: Job, buffers: Vec, columns: Pointer, first: Vec) -> None:
        """`first` is where the first column goes."""
        with count_up(0, self._node.columns) as j:
            own, parameter = buffers + j * _ROW, Parameter(Pointer(self._node.parameters, I64)[j])
            column = columns[j] = parameter.values(job, where(j == 0, first, own), 1)
            with if_any(column == own):
                _pad(own, job.count)

    def first_attempts(self, done: Vec, n: Vec) -> Vec:
        """Fill one tile; return at least the number of its failures."""
        node, job, memory, engine = self._node, self._job, self._memory, self._engine
        tile = self._out + done * node.width
        # The engine fetches the result's cache lines while it works, which a bare formula cannot.
        first = where((node.overwrites != 0) & (n % MAX_LANES == 0), tile, memory.columns)
        part = job.part(done, n, memory.end)
        part.update(ahead=self._at.ahead, also_ahead=self._at.also_ahead)
        self._read_columns(part, memory.columns, self._columns, first)
        # Arrays that are read in place keep their distance from the result in the next tile.
        with count_up(1, node.columns * node.overwrites) as j:
            column = Column(self._columns[j])
            with if_any(~column.repeats):
                self._at.ahead, self._at.also_ahead = column.address - first, self._at.ahead
        is_xoshiro = engine.dense == Xoshiro._routines[0].pointer
        is_fused = (node.fuses != 0) & is_xoshiro & (n == TILE) & ~self._listed
        whole = WholeTile.local(key=engine.key, slot=self._slot, start=job.start + done)
        with if_any(~is_fused), if_else(self._listed) as (sparse, dense):
            with sparse:
                copy_bytes(memory.positions, job.positions + 8 * done, 8 * n)
                copy_bytes(memory.salts, job.salts + 8 * done, 8 * n)
                self._sparse_words(self._slot, n, memory.words)
            with dense, count_up(0, node.rows) as row:
                soon = where(8 * row < node.width, tile + 8 * n * row, memory.words)
                place = self._slot + row, job.start + done, n
                call(engine.dense, engine.key, *place, memory.words + row * _ROW, soon)
        # A kernel writes whole vectors. What it writes past this tile, the next one replaces.
        fits = done + ((n + MAX_LANES - 1) & -MAX_LANES) <= job.count
        inputs = where(is_fused, whole.address, memory.words), node.scalars, self._columns.address
        failed = call(
            node.kernel,
            *inputs,
            where(fits, tile, memory.results),
            where(is_fused, 0, n),
            memory.failures,
            0,
            job.address,
        )
        return_if(failed < 0, FAULT)
        with if_any(~fits):
            copy_bytes(tile, memory.results, n * node.width)
        return minimum(failed, n)

    def hold(self, done: Vec, n: Vec) -> None:
        """Put the tile's failures in line, with their parameters and any words still needed."""
        node, memory, end = self._node, self._memory, 8 * self._at.waiting
        failed = _collect(memory.failures, n, done, memory.pending + end)
        with count_up(0, self._held_columns) as j:
            held = memory.retry_columns + j * _ROW + end
            column = Column(self._columns[j])
            _pick(column.address, memory.pending + end, failed, held, done, column.mask)
        with count_up(0, node.rows * node.defers) as row:
            held = memory.retry_words + row * _ROW + end
            _pick(memory.words + row * _ROW, memory.pending + end, failed, held, done)
        self._at.waiting, self._at.tried = self._at.waiting + failed, done + n

    def _new_inputs(self, attempt: Vec) -> None:
        job, memory, waiting = self._job, self._memory, self._at.waiting
        with if_else(self._listed) as (sparse, dense):
            with sparse:
                _pick(job.positions, memory.pending, waiting, memory.positions)
                _pick(job.salts, memory.pending, waiting, memory.salts)
            with dense, count_up(0, waiting, 8) as i:
                elements = Pointer(memory.pending, I64).load(i, 8)
                Pointer(memory.positions, I64).store(i, elements + job.start)
                Pointer(memory.salts, I64).store(i, elements.full(0))
        with if_else(self._node.redraws != 0) as (parameters, words):
            with parameters:
                with count_up(0, waiting, 8) as i:
                    salts = Pointer(memory.salts, I64)
                    salts.store(i, salted(salts.load(i, 8), attempt))
                again = job.copy(count=waiting, positions=memory.positions, salts=memory.salts)
                again.update(
                    slot=child_of(job.slot, RETRY_CHILD), first=0, indices=0, space=memory.end
                )
                buffers = memory.retry_columns
                self._read_columns(again, buffers, self._retry_columns, buffers)
            with words:
                self._sparse_words(
                    self._slot + attempt * memory.even_rows, waiting, memory.retry_words
                )

    def _give_up_if_due(self, attempt: Vec) -> None:
        at, is_patient = self._at, self._node.patient != 0
        return_if(~is_patient & (attempt == MAX_ATTEMPTS), STUCK)
        at.proposals += at.waiting
        return_if(is_patient & is_hopeless(at.proposals, at.tried - at.waiting), HOPELESS)
        return_if((at.proposals > _MOST_PROPOSALS) & (self._job.count > _SHORT_JOB), TIRED)

    def retry_unless_room_for(self, more: Vec) -> None:
        """Failures wait until they fill a tile, so that the vectors of their retries are full."""
        node, memory, at = self._node, self._memory, self._at
        # Attempt 0 comes round again if the kernel put off its costly test.
        rounds, must = Locals(attempt=1 - node.defers), at.waiting + more > TILE
        with while_any(lambda: must & (at.waiting > 0)):
            self._give_up_if_due(rounds.attempt)
            with count_up(0, self._held_columns) as j:
                self._retry_columns[j] = memory.retry_columns + j * _ROW
                _pad(self._retry_columns[j], at.waiting)
            with if_any(rounds.attempt > 0):
                self._new_inputs(rounds.attempt)
            inputs = memory.retry_words, node.scalars, self._retry_columns.address
            failed = call(
                node.kernel,
                *inputs,
                memory.results,
                at.waiting,
                memory.retry_failures,
                1,
                self._job.address,
            )
            return_if(failed < 0, FAULT)
            _scatter(memory.results, memory.pending, at.waiting, node.width, self._out)
            at.waiting = _collect(memory.retry_failures, at.waiting, 0, memory.survivors)
            _pick(memory.pending, memory.survivors, at.waiting, memory.pending)
            with count_up(0, self._held_columns) as j:
                _pick(self._retry_columns[j], memory.survivors, at.waiting, self._retry_columns[j])
            rounds.attempt += 1


@routine
def run_kernel(node: Vec, address: Vec, out: Vec) -> None:
    job = Job(address)
    loops, at = _Loops(KernelNode(node), job, out), Locals(done=0, failed=0, n=1)
    # The last turn has no elements, and only finishes the retries.
    with while_any(lambda: at.n > 0):
        in_tile = where(job.positions != 0, word(0), (job.start + at.done) & (TILE - 1))
        at.n, at.failed = minimum(job.count - at.done, TILE - in_tile), word(TILE + 1)
        with if_any(at.n > 0):
            at.failed = loops.first_attempts(at.done, at.n)
        loops.retry_unless_room_for(at.failed)
        with if_any((at.n > 0) & (at.failed > 0)):
            loops.hold(at.done, at.n)
        at.done += at.n
