"""Runs a tree of nodes in pieces, on the calling thread and on workers, without the GIL.

The caller takes pieces too, and does not wait for a worker that has yet to wake.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...compiler.cpython import c_call, may_handle_signals, nanoseconds, without_gil
from ...compiler.link import address_of, address_of_bytes, linked
from ...compiler.records import Record
from ...compiler.routine import call, routine
from ...simd.flow import Locals, count_up, if_any, return_if, while_any
from ...simd.memory import Pointer
from ...simd.vec import I64, Vec, maximum, minimum, where, word
from ..batch import Batch
from ..job import Job, Node
from ..plan import Plan, working_memory
from .pool import Worker, fork_mark, hire, other_cores

# How a fill ends, unless with 0. Python can find a failure again, and explain it.
UNEXPLAINED, RAISED = 1, -1
# Below this many values a thread costs more to wake than it saves.
VALUES_PER_THREAD, _QUICK_PER_THREAD = 2**17, 2**19
_SHORTEST_PIECE, _PIECES_PER_THREAD = 2**13, 16
_NANOSECONDS_BETWEEN_SIGNALS, _NANOSECONDS_AWAKE = 5 * 10**7, 3 * 10**4
# Bytes between counters that must not share a cache line.
_LINE = 128


class Work(Record):
    """A plan, as native code needs it to cut up a job. A job within one `grain` stays whole."""

    node: Vec
    space: Vec
    chunk: Vec
    grain: Vec
    is_quick: Vec
    # The values and the bytes of an element.
    width: Vec
    stride: Vec


def fields_of(plan: Plan) -> dict[str, object]:
    given = {name: getattr(plan, name) for name in Work._fields if name != "stride"}
    return given | {"stride": plan.width * plan.dtype.itemsize}


class _Task(Record):
    work: Vec
    job: Vec
    out: Vec
    length: Vec
    # Each thread has a run of `share` elements. The first begins `early`, so as to be aligned.
    threads: Vec
    share: Vec
    early: Vec
    seats: Vec
    status: Vec

    def seat(self, rank: Vec) -> _Seat:
        return _Seat(self.seats + rank * _LINE)


class _Seat(Record):
    # The elements of this thread's run that any thread has taken so far.
    taken: Vec
    worker: Vec


@linked
def _last_end() -> np.ndarray:
    """When the last fill ended that was long enough to share."""
    return np.zeros(1, I64)


@routine
def useful_threads(values: Vec, is_quick: Vec) -> Vec:
    """Calls that follow one another at once keep the workers awake, and so need fewer values."""
    is_steady = nanoseconds() - Pointer(_last_end(), I64)[0] < _NANOSECONDS_AWAKE
    return values // where((is_quick != 0) & ~is_steady, word(_QUICK_PER_THREAD), VALUES_PER_THREAD)


def _take_pieces(task: _Task, rank: Vec, space: Vec, between: Callable[[], None]) -> None:
    """A thread's own run comes first: in a reused array, its core may still hold those lines."""
    job, work, at = Job(task.job), Work(task.work), Locals(taken=0)
    with count_up(rank, rank + task.threads) as turn:
        run = turn % task.threads
        first = run * task.share - task.early

        def has_piece() -> Vec:
            at.taken = Pointer(task.seat(run).address, I64).fetch_add(task.length)
            return (at.taken < task.share) & (first + at.taken < job.count) & (task.status == 0)

        with while_any(has_piece):
            low = maximum(first + at.taken, 0)
            piece = job.part(low, minimum(first + at.taken + task.length, job.count) - low, space)
            out = task.out + low * work.stride
            with if_any(call(Node(work.node).fill, work.node, piece.address, out) != 0):
                task.status = word(UNEXPLAINED)
            between()


@routine
def _help(task: Vec, rank: Vec, space: Vec) -> None:
    _take_pieces(_Task(task), rank, space, lambda: None)


def _lead(task: _Task) -> Vec:
    """Returns whether a signal's handler raised. It runs while the workers go on."""
    is_main = may_handle_signals()
    at, mark = Locals(heard=nanoseconds(), raised=0), Pointer(fork_mark(), I64)[0]
    with without_gil() as thread:

        def hear_signals() -> None:
            with if_any(is_main & (nanoseconds() - at.heard > _NANOSECONDS_BETWEEN_SIGNALS)):
                c_call("PyEval_RestoreThread", thread)
                at.raised = c_call("PyErr_CheckSignals") & 1
                # A child that the handler forked has no workers to wait for.
                has_forked = Pointer(fork_mark(), I64)[0] != mark
                return_if(has_forked, where(at.raised != 0, word(RAISED), UNEXPLAINED))
                c_call("PyEval_SaveThread")
                at.heard = nanoseconds()
                with if_any(at.raised != 0):
                    task.status = word(UNEXPLAINED)

        with count_up(1, task.threads) as rank:
            Worker(task.seat(rank).worker).start(_help.pointer, task.address, rank)
        _take_pieces(task, word(0), Job(task.job).space, hear_signals)
        with count_up(1, task.threads) as rank:
            Worker(task.seat(rank).worker).finish()
    return at.raised != 0


def _piece_length(work: Work, count: Vec, threads: Vec) -> Vec:
    at = Locals(length=1)
    with while_any(lambda: at.length * threads * _PIECES_PER_THREAD <= count):
        at.length *= 2
    shortest = maximum(word(_SHORTEST_PIECE) // work.width, work.grain)
    return where(threads > 1, minimum(maximum(at.length, shortest), work.chunk), work.chunk)


@routine
def run_shared(address: Vec, job_address: Vec, out: Vec, threads: Vec) -> Vec:
    """Fill a run of positions, on up to so many threads. The caller holds the GIL."""
    work, job = Work(address), Job(job_address)
    task = _Task.local(work=address, job=job_address, out=out, threads=1)
    task.seats = c_call("PyMem_RawCalloc", threads, _LINE)
    return_if(task.seats == 0, UNEXPLAINED)
    is_whole = job.count <= work.grain
    with if_any((threads > 1) & ~is_whole):
        at, cores = Locals(wanted=threads), other_cores()
        with while_any(lambda: task.threads < at.wanted):
            worker = task.seat(task.threads).worker = hire(work.space, cores)
            task.threads += word(worker != 0)
            at.wanted = where(worker != 0, at.wanted, 0)  # go on with fewer
    length = task.length = where(is_whole, job.count, _piece_length(work, job.count, task.threads))
    # Pieces that begin at multiples of their length waste no part of a tile or a pair.
    is_cut = (task.threads > 1) | (job.count > length)
    task.early = where(is_cut, job.start % length, 0)
    task.share = ((task.early + job.count - 1) // (length * task.threads) + 1) * length
    has_raised = _lead(task)
    with count_up(1, task.threads) as back:  # each gets the same run next time
        Worker(task.seat(task.threads - back).worker).rest()
    c_call("PyMem_RawFree", task.seats)
    with if_any(job.count * work.width >= 2 * VALUES_PER_THREAD):
        Pointer(_last_end(), I64)[0] = nanoseconds()
    return where(has_raised, word(RAISED), task.status)


def fill_natively(plan: Plan, batch: Batch, out: np.ndarray, threads: int) -> bool:
    """False if any piece failed, without saying why."""
    work, memory = Work.pack(**fields_of(plan)), working_memory(plan.space)
    job = batch.job(address_of(memory))
    run = run_shared.call_holding_gil
    return not run(work.address, address_of_bytes(job[0]), address_of(out), threads)
