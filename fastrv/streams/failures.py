"""Carries a failure out of a jitted function.

Numba drops an exception that a worker thread of `prange` raises, and skips the rest of that
thread's iterations. So each call from Python gets a **token**, a failure is noted under it, and the
call raises on its way out. Streams kept in a container have no live token; for those, Python is
asked to raise in the main thread.
"""

from __future__ import annotations

import numpy as np

from ..simd.flow import if_any, return_if
from ..simd.link import linked
from ..simd.memory import Pointer, text
from ..simd.python import c_call
from ..simd.records import Record
from ..simd.routine import routine
from ..simd.vec import I64, U8, Vec, where, word

# A message begins with a digit, the place here of its exception.
ERRORS = ValueError, OverflowError, IndexError, RuntimeError
_NOTES = 1024


def message(kind: type[Exception], words: str) -> Vec:
    return text(f"{ERRORS.index(kind)}{words}")


class _Note(Record):
    token: Vec
    thread: Vec
    failure: Vec


@linked
def _notes() -> np.ndarray:
    """A ring of notes. The one after them counts tokens, and holds failures that have none."""
    return np.zeros((_NOTES + 1, _Note.size() // 8), I64)


@linked
def _errors() -> np.ndarray:
    return np.array(list(map(id, ERRORS)))


def _note(index: Vec | int) -> _Note:
    return _Note(_notes() + index * _Note.size())


def _set_exception(note: _Note) -> None:
    kind = Pointer(_errors(), I64)[word(Pointer(note.failure, U8)[0]) - ord("0")]
    c_call("PyErr_SetString", kind, note.failure + 1)
    note.update(failure=0)


@routine
def watch() -> Vec:
    """A new token. It needs the GIL."""
    token = _note(_NOTES).token = _note(_NOTES).token + 1
    _note(token % _NOTES).update(token=token, thread=c_call("PyThread_get_thread_ident"), failure=0)
    return token


@routine
def unwatch(token: Vec) -> Vec:
    """Returns 1, with an exception set, if there was a failure. It needs the GIL."""
    note = _note(token % _NOTES)
    return_if(note.token != token, 0)
    note.update(token=0)
    return_if(note.failure == 0, 0)
    _set_exception(note)
    return word(1)


@routine
def _raise_if_unclaimed(address: Vec) -> Vec:
    note = _Note(address)
    is_ours = (note.thread == 0) | (note.thread == c_call("PyThread_get_thread_ident"))
    return_if((note.failure == 0) | ~is_ours, 0)
    _set_exception(note)
    return word(-1)


@routine
def _raise_early(address: Vec) -> Vec:
    """Numba runs Python to make its own exception. This call ends there, and so saves the next."""
    return _raise_if_unclaimed(_Note(address).copy().address)


@routine
def report(token: Vec, failure: Vec) -> None:
    is_live = (token > 0) & (_note(token % _NOTES).token == token)
    note = _note(where(is_live, token % _NOTES, _NOTES))
    is_worker = c_call("PyGILState_GetThisThreadState") == 0
    # Numba can also lose the exception of the caller's own share, which runs without the GIL.
    may_be_lost = is_worker | (~is_live & (c_call("PyGILState_Check") & 1 == 0))
    with if_any((is_live | may_be_lost) & (note.failure == 0)):
        note.failure = failure
        with if_any(may_be_lost & ~is_worker):
            c_call("Py_AddPendingCall", _raise_early.pointer, note.address)
        with if_any(may_be_lost):
            c_call("Py_AddPendingCall", _raise_if_unclaimed.pointer, note.address)
