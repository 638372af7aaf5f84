"""Carries a failure out of a jitted function.

Numba drops an exception that a thread raises in `prange`, and skips the rest of that thread's
iterations. So each failure is also logged, and the thread that began the loop reads the log when
the loop ends. Each call from Python has a **token**, by which a worker knows whose loop it runs.
"""

from __future__ import annotations

import ctypes

import numpy as np

from ..compiler.cpython import c_call
from ..compiler.link import linked
from ..compiler.records import Record
from ..compiler.routine import routine
from ..simd.flow import Locals, count_up, if_any, return_if, return_now
from ..simd.memory import Pointer, text
from ..simd.vec import I64, Vec, maximum, where, word

# A message begins with a digit, the place here of its exception.
_ERRORS = ValueError, OverflowError, IndexError, RuntimeError, TypeError
_CALLS, _ENTRIES = 1024, 1024


def coded(kind: type[Exception], words: str) -> str:
    return f"{next(j for j, known in enumerate(_ERRORS) if issubclass(kind, known))}{words}"


def message(kind: type[Exception], words: str) -> Vec:
    return text(coded(kind, words))


class Failure(Exception):
    """Stands for the exception whose message lies at an address: making one gives that instead."""

    def __new__(cls, address: int) -> Exception:  # type: ignore[misc]
        words = ctypes.string_at(address).decode()
        return _ERRORS[int(words[0])](words[1:])


class _Call(Record):
    token: Vec
    thread: Vec


class _Entry(Record):
    # One more than its place in the whole log, once it is written.
    number: Vec
    # The thread that must raise it, or 0 for any whose loop was running.
    thread: Vec
    failure: Vec


class _Counts(Record):
    # It moves on whenever a parallel loop begins or ends.
    epoch: Vec
    failures: Vec
    tokens: Vec


@linked
def _counts() -> np.ndarray:
    return np.zeros(_Counts.size() // 8, I64)


@linked
def _calls() -> np.ndarray:
    return np.zeros((_CALLS, _Call.size() // 8), I64)


@linked
def _log() -> np.ndarray:
    return np.zeros((_ENTRIES, _Entry.size() // 8), I64)


def _call(token: Vec) -> _Call:
    return _Call(_calls() + (token & (_CALLS - 1)) * _Call.size())


def _entry(number: Vec) -> _Entry:
    return _Entry(_log() + (number & (_ENTRIES - 1)) * _Entry.size())


def _bump(name: str) -> Vec:
    return (Pointer(_counts(), I64) + _Counts._fields[name]).fetch_add(word(1))


def epoch() -> Vec:
    """As it was at some time since this function began."""
    return Pointer(_counts(), I64).load_once(_Counts._fields["epoch"])


def this_thread() -> Vec:
    return c_call("PyThread_get_thread_ident")


def is_worker() -> Vec:
    """Whether this is a thread of Numba's."""
    return c_call("PyGILState_GetThisThreadState") == 0


def caller_of(token: Vec) -> Vec:
    """The thread whose call has this token, or 0 if that call is over."""
    return where((token != 0) & (_call(token).token == token), _call(token).thread, 0)


@routine
def watch() -> Vec:
    """A token for a call that begins, or 0 if too many are under way. It needs the GIL."""
    counts = _Counts(_counts())
    with count_up(0, _CALLS):
        token = counts.tokens = counts.tokens + 1
        with if_any(_call(token).token == 0):
            _call(token).update(token=token, thread=this_thread())
            return_now(token)
    return word(0)


@routine
def unwatch(token: Vec) -> None:
    with if_any(_call(token).token == token):
        _call(token).token = word(0)


@routine
def report(token: Vec, failure: Vec) -> None:
    entry = _entry(number := _bump("failures"))
    entry.update(thread=where(is_worker(), caller_of(token), this_thread()), failure=failure)
    Pointer(entry.address, I64).exchange(number + 1)


@routine
def begin_loop() -> Vec:
    """Returns the length of the log."""
    _bump("epoch")
    return _Counts(_counts()).failures


@routine
def end_loop(first: Vec) -> Vec:
    """The first failure since `begin_loop` that this thread must raise, or 0."""
    _bump("epoch")
    return_if((end := _Counts(_counts()).failures) == first, 0)
    found, kept = Locals(failure=0), maximum(first, end - _ENTRIES)
    with count_up(kept, end) as number:
        entry = _entry(number)
        # Past the end of the log, nothing says that the lost failures were another thread's.
        is_ours = (entry.thread == 0) | (entry.thread == this_thread()) | (kept > first)
        with if_any((entry.number == number + 1) & is_ours & (found.failure == 0)):
            found.failure = entry.failure
    with if_any(found.failure != 0):  # this thread's own share may have left an exception set
        held = c_call("PyGILState_Ensure")
        c_call("PyErr_Clear")
        c_call("PyGILState_Release", held)
    return found.failure
