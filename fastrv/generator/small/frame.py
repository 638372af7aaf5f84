"""The native function that Python calls: it takes the stream, makes an attempt, or falls back.

Its arguments are a generator, the flagged address of its stream's `Cell`, and the call's own.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...core.job import Job, Node
from ...engines.base import STREAM_LENGTH
from ...simd.flow import Locals, if_any, return_if
from ...simd.link import linked
from ...simd.memory import Pointer
from ...simd.python import c_call
from ...simd.records import Packed, Record
from ...simd.routine import call, routine
from ...simd.vec import F64, I64, U8, U64, Vec, where, word
from ..stream import ALONE, native_mark
from ..threads import VALUES_PER_THREAD
from .objects import ArrayObject, items_of
from .windows import windowed

# The most values in a call that holds the GIL from start to end.
MOST_VALUES = 2**13
# A longer one lets go of it, up to where threads would help, or Ctrl-C would have to wait.
MOST_SHARED, MOST_ALONE = 2 * VALUES_PER_THREAD - 1, 2**21
SPACE = 2**22
# What an attempt returns in place of an object: to fall back, and with an exception set.
DECLINED, FAILED = 0, -1
_FASTCALL = 0x80


class Cell(Record):
    """The native view of `stream.Cell`."""

    position: Vec
    busy: Vec
    wanted: Vec
    serial: Vec
    # A `Keyed` record, once its routines are loaded.
    dense: Vec


class Settings(Record):
    # ``attempt(settings, arguments, job)`` sets the job's count to the positions that it took.
    attempt: Vec
    # Whether the law is so quick that a second thread takes twice as many values to repay.
    is_quick: Vec


class _Shared(Record):
    in_use: Vec
    tiniest: Vec


@linked
def _shared() -> np.ndarray:
    return np.array([0, 1])


@linked
def _space() -> np.ndarray:
    """The working memory of small calls. Pages that none has used cost nothing."""
    return np.empty(SPACE, U8)


class Call(Job):
    """A job, and what it may use."""

    end_of_space: Vec
    most_values: Vec
    # The engine without its windows.
    own_engine: Vec
    # Working memory of its own, if it has any.
    private: Vec

    def go_private(self) -> None:
        """Give up all that the GIL guards."""
        self.private = self.space = c_call("PyMem_RawMalloc", SPACE)
        return_if(self.private == 0, DECLINED)
        self.update(end_of_space=self.private + SPACE, engine=self.own_engine)

    def fill(self, node: Vec, out: Vec) -> Vec:
        """Returns the node's status."""
        shared, thread = _Shared(_shared()), Locals(state=0)
        with if_any(self.private != 0):
            shared.update(in_use=0)
            thread.state = c_call("PyEval_SaveThread")
        status = call(Node(node).fill, node, self.address, out)
        with if_any(self.private != 0):
            c_call("PyEval_RestoreThread", thread.state)
        return status


@routine
def _enter(bound: Vec, address: Vec, count: Vec) -> Vec:
    (fallback_and_settings, _), arguments = items_of(bound), Pointer(address, I64)
    settings, shared = Settings(ArrayObject(fallback_and_settings[1]).data), _Shared(_shared())
    flagged, tiniest = c_call("PyLong_AsLongLong", arguments[1]), shared.tiniest.view(F64)
    cell = Cell(flagged & ~ALONE)
    is_free = ((cell.busy | cell.wanted | shared.in_use) == 0) & (cell.dense != 0)
    has_room = cell.position.view(U64) <= STREAM_LENGTH - MOST_ALONE
    with if_any(is_free & has_room & ((tiniest + tiniest).view(I64) != 0)):
        cell.busy, shared.in_use = Pointer(native_mark(), I64)[0], word(1)
        engine = cell.address + 8 * Cell._fields["dense"]
        job = Call.local(
            engine=windowed(engine, cell.serial).address,
            own_engine=engine,
            start=cell.position,
            space=_space(),
            end_of_space=_space() + SPACE,
            most_values=where(
                flagged & ALONE != 0, word(MOST_ALONE), word(MOST_SHARED) << settings.is_quick | 1
            ),
        )
        result = call(settings.attempt, settings.address, (arguments + 2).address, job.address)
        cell.busy = shared.in_use = word(0)
        with if_any(job.private != 0):
            c_call("PyMem_RawFree", job.private)
        return_if(result == FAILED, 0)
        with if_any(result != DECLINED):
            cell.position += job.count
        return_if(result != DECLINED, result)
    return c_call("PyObject_Vectorcall", fallback_and_settings[0], address, count, 0)


@cache
def _definition() -> Packed:
    return Packed([np.frombuffer(b"small_call\0", U8), _enter.address, _FASTCALL, 0])


def native_function(fallback: Callable[..., Any], settings: np.ndarray) -> Callable[..., Any]:
    signature = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_int64, ctypes.py_object, ctypes.c_int64
    )
    make = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    return make(_definition().address, (fallback, settings), 0)
