"""Native threads that wait between calls.

Two of Python's low-level locks serve each worker as semaphores, so this needs little else of the
system.
"""

from __future__ import annotations

import atexit
import ctypes
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...compiler.cpython import c_call
from ...compiler.link import linked
from ...compiler.records import Record
from ...compiler.routine import call, routine
from ...simd.flow import Locals, count_up, if_any, return_if, return_now, while_any
from ...simd.memory import Pointer, on_stack
from ...simd.vec import I64, Vec, where, word

# Tries for a lock before sleeping on it: enough to bridge calls that follow at once.
_SPINS = 0 if sys.platform == "win32" else 2**8
# A set of cores, as Linux takes it.
_MASK_WORDS = 64


class Worker(Record):
    """A thread's letter box, followed by its set of cores.

    It is never freed: nothing says when an ending thread has last read it.
    """

    wake: Vec
    done: Vec
    # On waking it runs ``work(task, rank, space)``, or ends if `work` is 0.
    work: Vec
    task: Vec
    rank: Vec
    space: Vec
    room: Vec
    thread: Vec
    next_idle: Vec

    def start(self, work: Vec, task: Vec, rank: Vec | int) -> None:
        self.update(work=work, task=task, rank=rank)
        c_call("PyThread_release_lock", self.wake)

    def finish(self) -> None:
        """Wait for its work, unless it has yet to wake."""
        with if_any(~_try(self.wake)):
            _take(self.done)

    def rest(self) -> None:
        with _guarded() as pool:
            self.next_idle, pool.idle = pool.idle, self.address


class _Pool(Record):
    is_taken: Vec
    idle: Vec
    # The address of `_end_one`, so that a fork or an exit need load nothing.
    end_one: Vec


_state = np.zeros(len(_Pool._fields), I64)


@linked
def _pool() -> np.ndarray:
    return _state


_mark = np.array([1])


@linked
def fork_mark() -> np.ndarray:
    """A native call marks what it holds with this. It changes at a fork, which so frees it all."""
    return _mark


def _after_fork() -> None:
    _state.fill(0)
    _mark[0] += 1


@contextmanager
def _guarded() -> Iterator[_Pool]:
    """Only a build of Python without the GIL ever has to wait."""
    is_taken = Pointer(_pool(), I64)
    with while_any(lambda: is_taken.exchange(word(1)) != 0):
        pass
    yield _Pool(_pool())
    is_taken.exchange(word(0))


def _pop_idle() -> Vec:
    with _guarded() as pool, if_any((first := pool.idle) != 0):
        pool.idle = Worker(first).next_idle
    return first


def _try(lock: Vec, wait: Vec | int = 0) -> Vec:
    return c_call("PyThread_acquire_lock", lock, wait) & 1 != 0


def _take(lock: Vec) -> None:
    at = Locals(tries=0)
    with while_any(lambda: ~_try(lock, word(at.tries >= _SPINS))):
        at.tries += 1
        if _SPINS:  # the thread that we wait for may be on this core
            c_call("sched_yield")


@routine
def _serve(address: Vec) -> None:
    worker = Worker(address)
    worker.thread = c_call("PyThread_get_thread_native_id")
    with while_any(lambda: word(1) == 1):
        c_call("PyThread_release_lock", worker.done)
        _take(worker.wake)
        return_if(worker.work == 0, 0)
        call(worker.work, worker.task, worker.rank, worker.space)


@routine
def _end_one() -> Vec:
    """Returns the system's number for the thread, or 0 if none is idle."""
    return_if((worker := Worker(_pop_idle())).address == 0, 0)
    c_call("PyMem_RawFree", worker.space)
    worker.start(word(0), word(0), 0)
    return worker.thread


@routine
def _new_worker() -> Vec:
    """Returns 0 if the system has no more memory, locks or threads."""
    worker = Worker(c_call("PyMem_RawCalloc", 1, Worker.size() + 8 * _MASK_WORDS))
    return_if(worker.address == 0, 0)
    worker.wake, worker.done = (c_call("PyThread_allocate_lock") for _ in range(2))
    with if_any((worker.wake != 0) & (worker.done != 0)):
        _try(worker.wake), _try(worker.done)
        thread = c_call("PyThread_start_new_thread", _serve.pointer, worker.address)
        with if_any((thread != -1) & (thread != 2**32 - 1)):
            _try(worker.done, 1)
            _Pool(_pool()).end_one = _end_one.pointer
            return_now(worker.address)
    for lock in worker.wake, worker.done:
        with if_any(lock != 0):
            c_call("PyThread_free_lock", lock)
    c_call("PyMem_RawFree", worker.address)
    return word(0)


def other_cores() -> Vec:
    """The address of the cores allowed, less this thread's own, or 0.

    Linux tends to wake a thread on its waker's core, where it is of no use to a short call.
    """
    if sys.platform != "linux":
        return word(0)
    cores, seen = on_stack(_MASK_WORDS), Locals(others=0)
    is_known = c_call("sched_getaffinity", 0, 8 * _MASK_WORDS, cores.address) & 1 == 0
    own = c_call("sched_getcpu") & (64 * _MASK_WORDS - 1)
    allowed = cores[own >> 6]
    cores[own >> 6] = allowed & ~(word(1) << (own & 63))
    with count_up(0, _MASK_WORDS) as i:
        seen.others |= cores[i]
    cores[own >> 6] = where(seen.others == 0, allowed, cores[own >> 6])
    return where(is_known, cores.address, 0)


def _keep_to(worker: Worker, cores: Vec) -> None:
    kept, seen = Pointer(worker.address + Worker.size(), I64), Locals(changes=0)
    with count_up(0, _MASK_WORDS) as i:
        seen.changes |= kept[i] ^ Pointer(cores, I64)[i]
        kept[i] = Pointer(cores, I64)[i]
    with if_any(seen.changes != 0):
        c_call("sched_setaffinity", worker.thread, 8 * _MASK_WORDS, cores)


@routine
def hire(space: Vec, cores: Vec) -> Vec:
    """A worker with so many bytes of working memory, or 0. `Worker.rest` gives it back."""
    found = Locals(address=_pop_idle())
    with if_any(found.address == 0):
        found.address = _new_worker()
    return_if((worker := Worker(found.address)).address == 0, 0)
    with if_any(worker.room < space):
        c_call("PyMem_RawFree", worker.space)
        worker.space, worker.room = c_call("PyMem_RawMalloc", space), word(0)
        with if_any(worker.space == 0):
            worker.rest()
            return_now(0)
        worker.room = space
    if sys.platform == "linux":
        with if_any(cores != 0):
            _keep_to(worker, cores)
    return worker.address


@atexit.register
def end_workers() -> int:
    """Returns how many there were. A fork copies no threads, and Python warns of any it finds."""
    end_one, ended = _state.item(_Pool._fields["end_one"]), 0
    while end_one and (thread := ctypes.PYFUNCTYPE(ctypes.c_int64)(end_one)()):
        ended, deadline = ended + 1, time.monotonic() + 1
        time.sleep(1e-4 if os.path.isdir("/proc/self/task") else 2e-3)
        while os.path.exists(f"/proc/self/task/{thread}") and time.monotonic() < deadline:
            time.sleep(1e-4)
    return ended


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=end_workers, after_in_child=_after_fork)
