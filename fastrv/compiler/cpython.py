"""Python's and NumPy's C interfaces, for traced code."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from ..simd.memory import on_stack
from ..simd.vec import Vec, word
from .link import address_of, address_of_bytes, linked
from .routine import Routine, call, call_with_float

_FASTCALL, _NAME = 0x80, b"native_call"
# Their places in the table of NumPy's C interface, which its ABI fixes.
_NUMPY_FUNCTIONS = {"PyArray_CopyInto": 50, "PyArray_Scalar": 60, "PyArray_NewFromDescr": 94}


@linked
def _function(name: str) -> int:
    if name in _NUMPY_FUNCTIONS:
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object, ctypes.c_char_p)
        capsule = sys.modules["numpy._core._multiarray_umath"]._ARRAY_API
        table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)
        return ctypes.c_int64.from_address(table + 8 * _NUMPY_FUNCTIONS[name]).value
    return ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value or 0


def c_call(name: str, *arguments: Vec | int) -> Vec:
    """Call a function of pointers and integers."""
    return call(_function(name), *arguments)


@cache
def _definition(entry: Routine) -> np.ndarray:
    return np.array([address_of_bytes(_NAME), entry.address, _FASTCALL, 0], np.int64)


def python_function(entry: Routine, bound: tuple[object, ...]) -> Callable[..., object]:
    """A function that Python calls as ``entry(bound, arguments, count)``."""
    thing, address = ctypes.py_object, ctypes.c_int64
    signature = ctypes.PYFUNCTYPE(thing, address, thing, address)
    make = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    return make(address_of(_definition(entry)), bound, 0)


def new_float(value: Vec) -> Vec:
    return call_with_float(_function("PyFloat_FromDouble"), value)


@contextmanager
def without_gil() -> Iterator[Vec]:
    """Yields the thread's saved state."""
    thread = c_call("PyEval_SaveThread")
    yield thread
    c_call("PyEval_RestoreThread", thread)


def nanoseconds() -> Vec:
    """A monotonic clock, which needs no GIL."""
    if sys.version_info < (3, 13):
        return c_call("_PyTime_GetMonotonicClock")
    c_call("PyTime_MonotonicRaw", (now := on_stack(1)).address)
    return now[0]


# The system's own thread, which `threading.get_ident` is not once gevent has patched it.
thread_id = ctypes.PYFUNCTYPE(ctypes.c_ulong)(("PyThread_get_thread_ident", ctypes.pythonapi))


def may_handle_signals() -> Vec:
    """Whether this is the main thread. Where Python does not say, any thread may be."""
    if not hasattr(ctypes.pythonapi, "_PyOS_IsMainThread"):
        return word(1) != 0
    return c_call("_PyOS_IsMainThread") & 1 != 0
