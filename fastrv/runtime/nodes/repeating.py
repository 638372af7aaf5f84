"""Nodes that draw a part again and again for one element: until it is accepted, or to add up."""

from __future__ import annotations

import math

import numpy as np

from ...compiler.records import Space
from ...compiler.routine import MAX_LANES, routine
from ...engines.base import TILE
from ...simd.flow import Locals, count_up, if_any, if_else, return_if, while_any
from ...simd.memory import Pointer, copy_bytes
from ...simd.vec import F64, I64, Vec, lane_numbers, maximum, minimum, word
from ..batch import Batch
from ..job import FAULT, HOPELESS, OVERFLOW, Job, Node, child_of
from ..layout import CHUNK
from ..parameters import Parameter, drawn_parameter
from ..plan import SUM_OVERFLOWS, Diagnosis, InPython, Plan
from ..retry_rule import MARGIN_OF_PROPOSALS, RETRY_CHILD, salted
from .rows import rows_in

_LANES = 8
_NEGATIVE = "count gave a negative number: it must be a law of non-negative integers"


class _Repeats:
    """A list of elements of a piece, each with the number of its draw."""

    def __init__(self, space: Space, most: Vec) -> None:
        lists = (Pointer(space.take(8 * (most + _LANES)), I64) for _ in range(4))
        self.owners, self._positions, self._salts, self._indices = lists

    @staticmethod
    def space(most: int) -> int:
        return 32 * (most + _LANES) + 320

    def put(self, place: Vec, element: Vec, first: Vec, count: Vec) -> None:
        """The draws from number `first` on. It writes a whole vector, even for none."""
        with count_up(0, maximum(count, 1), _LANES) as j:
            self.owners.store(place + j, element.spread(_LANES))
            self._salts.store(place + j, lane_numbers(_LANES, I64) + (first + j))

    def job(self, piece: Job, count: Vec) -> Job:
        start, first, owners = piece.start, piece.first, self.owners
        with if_else(piece.positions == 0) as (dense, sparse):
            with dense, count_up(0, count, _LANES) as i:
                self._positions.store(i, owners.load(i, _LANES) + start)
            with sparse, count_up(0, count) as i:
                self._positions[i] = Pointer(piece.positions, I64)[owners[i]]
                self._salts[i] = salted(Pointer(piece.salts, I64)[owners[i]], self._salts[i])
        with if_else(piece.indices == 0) as (run, listed):
            with run, count_up(0, count, _LANES) as i:
                self._indices.store(i, owners.load(i, _LANES) + first)
            with listed, count_up(0, count) as i:
                self._indices[i] = Pointer(piece.indices, I64)[owners[i]]
        lists = {
            name: getattr(self, f"_{name}").address for name in ("positions", "salts", "indices")
        }
        return piece.copy(count=count, **lists)


class _RetryNode(Node):
    source: Vec
    rows: Vec
    width: Vec
    # How many attempts an element takes, as a rule.
    usual: Vec


@routine
def _retry(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _RetryNode(address).copy(), Job(job_address)
    space, width, stride = Space(job.space), node.width, node.width + 1
    tried = Pointer(space.take(8 * node.rows * stride), F64)
    waiting, repeats = Pointer(space.take(8 * node.rows), I64), _Repeats(space, node.rows)
    with job.pieces(node.rows, space.end) as (low, piece):
        at = Locals(waiting=piece.count, attempt=0, each=1, left=0, first=0)
        with count_up(0, piece.count) as i:
            waiting[i] = i
        piece.run(node.source, tried.address)
        with while_any(lambda: at.waiting > 0):
            at.left = word(0)
            with count_up(0, at.waiting) as i:
                at.first, end = i * at.each, (i + 1) * at.each
                with while_any(
                    lambda: (
                        (at.first < end)
                        & ~(tried[minimum(at.first, end - 1) * stride + width] > 0.0)
                    )
                ):
                    at.first += 1
                with if_else(at.first < end) as (accepted, rejected):
                    with accepted:
                        row = (tried + at.first * stride).address
                        copy_bytes(out + 8 * (low + waiting[i]) * width, row, 8 * width)
                    with rejected:
                        waiting[at.left], at.left = waiting[i], at.left + 1
            at.waiting, at.attempt = at.left, at.attempt + at.each
            return_if(at.attempt > MARGIN_OF_PROPOSALS, HOPELESS)
            with if_any(at.waiting > 0):
                # Several attempts at once keep the vectors full. The first accepted one counts.
                wanted = maximum(word(MAX_LANES) // at.waiting, node.usual // 2)
                at.each = maximum(minimum(wanted, node.rows // at.waiting), 1)
                with count_up(0, at.waiting) as i:
                    repeats.put(i * at.each, waiting[i], at.attempt, at.each)
                again = repeats.job(piece, at.waiting * at.each)
                again.slot = child_of(job.slot, RETRY_CHILD)
                again.run(node.source, tried.address)


class RetriedRows(Plan):
    """The rows of `attempts` whose last value is positive, without that value."""

    def __init__(self, attempts: Plan, rate: float) -> None:
        rows, usual = max(rows_in(CHUNK // 2, attempts.width), MAX_LANES), math.ceil(1 / rate)
        self.dtype, self.width = F64, attempts.width - 1
        self.space = 8 * rows * (attempts.width + 1) + _Repeats.space(rows) + 192
        self.adopt([attempts])
        self.chunk, self.grain = max(self.chunk // usual, 1), 1
        self.node = _RetryNode.pack(
            fill=_retry.pointer, source=attempts.node, rows=rows, width=self.width, usual=usual
        )


class _SumNode(Node):
    counter: Vec
    term: Vec
    rows: Vec
    width: Vec
    real: Vec
    record: Vec


def _add_up(node: _SumNode, terms: Pointer, owners: Pointer, count: Vec, totals: Pointer) -> None:
    seen = Locals(overflows=0)

    def add(target: Vec, source: Vec, is_real: bool) -> None:
        if is_real:
            totals.cast(F64)[target] = totals.cast(F64)[target] + terms.cast(F64)[source]
        else:
            before, added = totals[target], terms[source]
            after = totals[target] = before + added
            seen.overflows |= (after ^ before) & (after ^ added)

    for is_real in False, True:
        with if_any(node.real == is_real), if_else(node.width == 1) as (numbers, vectors):
            with numbers, count_up(0, count) as i:
                add(owners[i], i, is_real)
            with vectors, count_up(0, count) as i, count_up(0, node.width) as j:
                add(owners[i] * node.width + j, i * node.width + j, is_real)
    return_if(seen.overflows < 0, OVERFLOW)


@routine
def _sum(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _SumNode(address).copy(), Job(job_address)
    space = Space(job.space)
    drawn, buffer = space.take(8 * TILE), space.take(8 * node.rows * node.width)
    repeats = _Repeats(space, node.rows)
    with job.pieces(TILE, space.end) as (low, piece):
        counts = Pointer(Parameter(node.counter).values(piece, drawn), I64)
        totals, at = Pointer(out, I64) + low * node.width, Locals(i=0, done=0, held=0, signs=0)
        with count_up(0, (length := piece.count) * node.width) as i:
            totals[i] = 0
        with count_up(0, length) as i:
            at.signs |= counts[i]
        with if_any(at.signs < 0, rare=True):
            Pointer(node.record, F64)[0] = 2.0
        return_if(at.signs < 0, FAULT)
        with while_any(lambda: at.i < length):
            at.held = word(0)
            with while_any(lambda: (at.i < length) & (at.held < node.rows)):
                taken = minimum(left := counts[at.i] - at.done, node.rows - at.held)
                repeats.put(at.held, at.i, at.done, taken)
                at.held, is_whole = at.held + taken, word(taken == left)
                at.i, at.done = at.i + is_whole, (at.done + taken) * (1 - is_whole)
            with if_any(at.held > 0):
                terms = Parameter(node.term).values(repeats.job(piece, at.held), buffer)
                _add_up(node, Pointer(terms, I64), repeats.owners, at.held, totals)


def _sum_in_python(counter: Plan, term: Plan, dtype: np.dtype) -> Plan:
    most = max(1, min(term.chunk, CHUNK // max(term.width, 1)))

    def fill(batch: Batch, out: np.ndarray) -> None:
        counts, done = counter.values(batch.child(0)), np.zeros(batch.count, I64)
        if (counts < 0).any():
            raise ValueError(_NEGATIVE)
        totals, out[:] = out.reshape(batch.count, term.width), 0
        while (live := np.flatnonzero(done < counts)[:most]).size:
            taken = np.minimum(counts[live].astype(I64) - done[live], most // len(live))
            owners = np.repeat(live, taken)
            numbers = np.arange(len(owners)) + np.repeat(done[live] + taken - taken.cumsum(), taken)
            terms = term.values(batch.child(1).subset(owners, numbers)).astype(dtype, copy=False)
            for total, column in zip(totals.T, terms.reshape(len(owners), -1).T, strict=True):
                rough = total + np.bincount(owners, column, len(total)) if dtype == I64 else None
                with np.errstate(over="ignore", invalid="ignore"):
                    np.add.at(total, owners, column)
                if rough is not None and (abs(total - rough) > 2.0**62).any():
                    raise OverflowError(SUM_OVERFLOWS)
            done[live] += taken

    # One thread, because Ctrl-C reaches no other.
    return InPython(fill, dtype, counter, width=term.width, calls_user=True, chunk=TILE)


def random_sum(counter: Plan, term: Plan, *, dtype: np.dtype, most: float) -> Plan:
    """`most` bounds the counts. If one element could take long, Python leads, for Ctrl-C."""
    counts = drawn_parameter(counter.node, counter.dtype, I64, 0)
    terms = drawn_parameter(term.node, term.dtype, dtype, 1)
    is_plain = term.width == 1 or (term.width > 1 and term.dtype == dtype)
    if not (counts and terms and is_plain and most <= (16 * term.chunk if term.chunk > 1 else 1)):
        return _sum_in_python(counter, term, dtype)
    plan, rows = Plan(), min(rows_in(TILE, term.width), term.chunk)
    diagnosis = Diagnosis(errors=[(ValueError, _NEGATIVE)])
    plan.dtype, plan.width, plan.diagnoses = dtype, term.width, {id(diagnosis): diagnosis}
    plan.space = 8 * (TILE + rows * term.width) + _Repeats.space(rows) + 192
    plan.adopt([counter, term])
    plan.chunk, plan.grain = max(1, min(plan.chunk, int(term.chunk / max(most, 1)))), 1
    plan.node = _SumNode.pack(
        fill=_sum.pointer,
        counter=counts,
        term=terms,
        rows=rows,
        width=term.width,
        real=dtype == F64,
        record=diagnosis.record,
    )
    return plan
