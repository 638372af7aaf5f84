"""Native threads that wait between calls, and share the pieces of a plan without the GIL.

Two of Python's low-level locks serve each worker as semaphores, so this needs nothing else of the
system. The caller takes pieces too, and does not wait for a worker that has yet to wake.
"""

from __future__ import annotations

import atexit
import ctypes
import os
import sys
import time
from array import array
from contextlib import suppress

import numpy as np

from ..core.batch import Batch
from ..core.job import Job, Node
from ..core.plan import Plan, working_memory
from ..simd.flow import Locals, count_up, if_any, return_if, while_any
from ..simd.link import address_of, address_of_bytes
from ..simd.memory import Pointer
from ..simd.python import c_call
from ..simd.records import Record
from ..simd.routine import call, routine
from ..simd.vec import I64, Vec, maximum, minimum, word

# Tries for a lock before sleeping on it: enough to bridge calls that follow at once.
_SPINS = 0 if sys.platform == "win32" else 2**8
# Words between counters that must not share a cache line.
_LINE = 16


class _Round(Record):
    node: Vec
    job: Vec
    out: Vec
    # The bytes of an element, and the elements of a piece.
    width: Vec
    length: Vec
    # Each thread has a run of `share` elements. The first begins `early`, so as to be aligned.
    threads: Vec
    share: Vec
    early: Vec
    # For each run, the elements taken so far, in a cache line of its own.
    taken: Vec
    failed: Vec


class _Post(Record):
    """A worker's letter box. A `task` of 0 tells it to end."""

    wake: Vec
    done: Vec
    task: Vec
    rank: Vec
    space: Vec
    thread: Vec


def _try(lock: Vec, wait: Vec | int = 0) -> Vec:
    return c_call("PyThread_acquire_lock", lock, wait) & 1 != 0


def _take(lock: Vec) -> None:
    at = Locals(tries=0)
    with while_any(lambda: ~_try(lock, word(at.tries >= _SPINS))):
        at.tries += 1
        if _SPINS:  # the thread that we wait for may be on this core
            c_call("sched_yield")


@routine
def _drain(address: Vec, rank: Vec, space: Vec) -> None:
    """A thread's own run comes first: in a reused array, its core may still hold those lines."""
    task, at = _Round(address), Locals(taken=0)
    job = Job(task.job)
    with count_up(rank, rank + task.threads) as turn:
        run = turn % task.threads
        first = run * task.share - task.early

        def has_piece() -> Vec:
            at.taken = (Pointer(task.taken, I64) + run * _LINE).fetch_add(task.length)
            return (at.taken < task.share) & (first + at.taken < job.count) & (task.failed == 0)

        with while_any(has_piece):
            low = maximum(first + at.taken, 0)
            piece = job.part(low, minimum(first + at.taken + task.length, job.count) - low, space)
            status = call(
                Node(task.node).fill, task.node, piece.address, task.out + low * task.width
            )
            with if_any(status != 0):
                task.failed = word(1)


@routine
def _serve(address: Vec) -> None:
    post = _Post(address)
    post.thread = c_call("PyThread_get_thread_native_id")
    with while_any(lambda: word(1) == 1):
        c_call("PyThread_release_lock", post.done)
        _take(post.wake)
        return_if(post.task == 0, 0)
        _drain(post.task, post.rank, post.space)


@routine
def _lead(task: Vec, posts: Vec) -> Vec:
    listed, count = Pointer(posts, I64), _Round(task).threads - 1
    with count_up(0, count) as j:
        _Post(listed[j]).update(task=task, rank=j + 1)
        c_call("PyThread_release_lock", _Post(listed[j]).wake)
    _drain(task, 0, Job(_Round(task).job).space)
    with count_up(0, count) as j, if_any(~_try(_Post(listed[j]).wake)):
        _take(_Post(listed[j]).done)
    return _Round(task).failed


def _python(name: str, *arguments: int, waits: bool = False) -> int:
    kind = ctypes.CFUNCTYPE if waits else ctypes.PYFUNCTYPE
    return kind(*[ctypes.c_ssize_t] * (1 + len(arguments)))((name, ctypes.pythonapi))(*arguments)


class _Worker:
    def __init__(self) -> None:
        self._locks = wake, done = [_python("PyThread_allocate_lock") for _ in range(2)]
        if not (wake and done):
            raise RuntimeError("the system has no more locks")
        for lock in self._locks:
            _python("PyThread_acquire_lock", lock, 0)
        self.post, self.memory = _Post.pack(wake=wake, done=done).copy(), np.empty(0, np.uint8)
        self.address, self._cores = address_of(self.post), set[int]()
        _every_post.append(self.post)
        if _python("PyThread_start_new_thread", _serve.address, self.address) in (-1, 2**32 - 1):
            _every_post.pop()
            raise RuntimeError("the system has no more threads")
        _python("PyThread_acquire_lock", done, 1, waits=True)

    def make_room(self, space: int) -> None:
        if len(self.memory) < space:
            self.memory = np.empty(space, np.uint8)
            self.post[_Post._fields["space"]] = address_of(self.memory)

    def keep_to(self, cores: set[int]) -> None:
        if cores and cores != self._cores:
            with suppress(OSError):
                os.sched_setaffinity(int(self.post[_Post._fields["thread"]]), cores)
            self._cores = cores

    def end(self) -> None:
        self.post[_Post._fields["task"]] = 0
        _python("PyThread_release_lock", self._locks[0])
        task, deadline = (
            f"/proc/self/task/{self.post[_Post._fields['thread']]}",
            time.monotonic() + 1,
        )
        time.sleep(1e-4 if os.path.isdir("/proc/self/task") else 2e-3)
        while os.path.exists(task) and time.monotonic() < deadline:
            time.sleep(1e-4)


_idle: list[_Worker] = []
# Kept for good: nothing says when an ending thread has last read its own.
_every_post: list[np.ndarray] = []


@atexit.register
def end_workers() -> None:
    """A fork copies no threads, and Python warns of any that it finds."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=end_workers, after_in_child=_idle.clear)


def _other_cores() -> set[int]:
    """Linux tends to wake a thread on its waker's core, where it is of no use to a short call."""
    if sys.platform != "linux":
        return set()
    allowed = os.sched_getaffinity(0)
    return allowed - {ctypes.pythonapi.sched_getcpu()} or allowed


def _hire() -> _Worker:
    try:
        return _idle.pop()
    except IndexError:
        return _Worker()


def run_shared(plan: Plan, batch: Batch, out: int, length: int, threads: int) -> bool:
    """Fill the memory at `out` in pieces of `length`. False if any failed, without saying why."""
    team: list[_Worker] = []
    try:
        with suppress(RuntimeError):  # go on with fewer
            while len(team) < threads - 1:
                team.append(_hire())
        cores = _other_cores() if team else set()
        for worker in team:
            worker.make_room(plan.space)
            worker.keep_to(cores)
        job = batch.job(address_of(memory := working_memory(plan.space)))
        # Pieces that begin at multiples of their length waste no part of a tile or a pair.
        assert plan.node and isinstance(batch.positions, int)
        early, threads = batch.positions % length, 1 + len(team)
        share = -(-(early + batch.count) // (length * threads)) * length
        taken, posts = array("q", bytes(8 * _LINE * threads)), array("q", [w.address for w in team])
        head = plan.node.address, address_of_bytes(job[0]), out, plan.width * plan.dtype.itemsize
        task = array("q", (*head, length, threads, share, early, taken.buffer_info()[0], 0))
        failed = _lead.call(task.buffer_info()[0], posts.buffer_info()[0])
        del memory
        return not failed
    finally:
        _idle.extend(team)
