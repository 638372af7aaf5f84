"""The native function that Python calls: it takes the stream, makes an attempt, or falls back.

Its arguments are a generator, the address of its stream's `Cell`, and the call's own.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..compiler.cpython import c_call, python_function
from ..compiler.link import linked
from ..compiler.records import Record
from ..compiler.routine import call, routine
from ..engines.base import STREAM_LENGTH, Keyed
from ..host.float_mode import is_default_mode
from ..runtime.job import Job, Node
from ..runtime.threads.native_threads import RAISED, Work, run_shared, useful_threads
from ..runtime.threads.pool import fork_mark
from ..simd.flow import Locals, if_any, return_if
from ..simd.memory import Pointer, copy_bytes, on_stack
from ..simd.vec import F64, I64, U8, U64, Vec, minimum, where, word
from .python_objects import ArrayObject, items_of, named
from .word_cache import with_word_cache

# The most values in a call that holds the GIL from start to end.
MOST_VALUES = 2**13
# More than any memory holds, and so few that no count of bytes overflows.
MOST_ELEMENTS = 2**40
SPACE = 2**22
# What an attempt returns in place of an object: to fall back, and with an exception set.
DECLINED, FAILED = 0, -1


class Cell(Record):
    """The native view of `cursor.Cell`."""

    position: Vec
    busy: Vec
    wanted: Vec
    serial: Vec
    # A `Keyed` record, once its routines are loaded.
    dense: Vec
    sparse: Vec
    key: Vec
    holder: Vec

    @property
    def engine(self) -> Vec:
        return self.address + 8 * self._fields["dense"]


class Settings(Record):
    # ``attempt(settings, arguments, job)`` sets the job's count to the positions that it took.
    attempt: Vec


class _Shared(Record):
    in_use: Vec
    tiniest: Vec
    one: Vec


@linked
def _shared() -> np.ndarray:
    return np.array([0, 1, np.float64(1).view(I64)])


@linked
def _space() -> np.ndarray:
    """The working memory of short calls. Pages that none has used cost nothing."""
    return np.empty(SPACE, U8)


class Call(Job):
    """A job, and what it may use."""

    end_of_space: Vec
    generator: Vec
    cell: Vec
    # Working memory of its own, if it has any.
    private: Vec
    # If a parameter holds NaN: a byte for each element, set where the result is to be NaN.
    holes: Vec

    def go_private(self) -> None:
        """Give up all that the GIL guards, and the engine's windows."""
        self.private = self.engine = c_call("PyMem_RawMalloc", SPACE)
        return_if(self.private == 0, DECLINED)
        copy_bytes(self.private, Cell(self.cell).engine, Keyed.size())
        self.update(space=self.private + Keyed.size(), end_of_space=self.private + SPACE)
        Cell(self.cell).holder = c_call("PyThread_get_thread_ident")

    def fill(self, node: Vec, out: Vec) -> Vec:
        """Returns the node's status."""
        return call(Node(node).fill, node, self.address, out)

    def fill_privately(self, work: Work, out: Vec) -> Vec:
        """Lets go of the GIL. Returns as `run_shared` does."""
        _Shared(_shared()).in_use = word(0)
        at, arguments = Locals(threads=1, status=0), on_stack(1)
        with if_any((useful := useful_threads(self.count * work.width, work.is_quick)) > 1):
            arguments[0] = self.generator
            name = named("_thread_limit")
            limit = c_call("PyObject_VectorcallMethod", name, arguments.address, 1, 0)
            at.status = where(limit == 0, word(RAISED), 0)
            with if_any(limit != 0):
                at.threads = minimum(c_call("PyLong_AsLongLong", limit), useful)
                c_call("Py_DecRef", limit)
        with if_any(at.status == 0):
            at.status = run_shared(work.address, self.address, out, at.threads)
        return at.status


@routine
def _enter(bound: Vec, address: Vec, count: Vec) -> Vec:
    (fallback_and_settings, _), arguments = items_of(bound), Pointer(address, I64)
    settings, shared = Settings(ArrayObject(fallback_and_settings[1]).data), _Shared(_shared())
    cell = Cell(c_call("PyLong_AsLongLong", arguments[1]))
    is_usual = is_default_mode(shared.tiniest.view(F64), shared.one.view(F64))
    is_free = ((cell.busy | cell.wanted | shared.in_use) == 0) & (cell.dense != 0)
    has_room = cell.position.view(U64) <= STREAM_LENGTH - MOST_ELEMENTS
    with if_any(is_free & has_room & is_usual):
        cell.busy, shared.in_use = Pointer(fork_mark(), I64)[0], word(1)
        job = Call.local(
            engine=with_word_cache(cell.engine, cell.serial ^ Pointer(cell.key, I64)[0]).address,
            generator=arguments[0],
            cell=cell.address,
            start=cell.position,
            space=_space(),
            end_of_space=_space() + SPACE,
        )
        result = call(settings.attempt, settings.address, (arguments + 2).address, job.address)
        cell.busy = cell.holder = shared.in_use = word(0)
        with if_any(job.private != 0):
            c_call("PyMem_RawFree", job.private)
        return_if(result == FAILED, 0)
        with if_any(result != DECLINED):
            cell.position = job.start + job.count
        return_if(result != DECLINED, result)
    return c_call("PyObject_Vectorcall", fallback_and_settings[0], address, count, 0)


def native_function(fallback: Callable[..., object], settings: np.ndarray) -> Callable[..., object]:
    return python_function(_enter, (fallback, settings))
