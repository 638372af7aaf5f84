"""Keeps arithmetic in its default mode, whatever another library has left the thread in.

Code built with fast-math can switch a process to flush-to-zero when it is loaded, and interval
arithmetic changes the rounding. NumPy, kernels and even the folding of constants then give other
results.
"""

import ctypes
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")

# From its bits: arithmetic could flush it.
TINIEST: float = struct.unpack("<d", struct.pack("<q", 1))[0]
# Windows' bits for subnormals and for rounding.
_CONTROLS = 0x03000300
_ONE, _QUARTER_ULP = 1.0, 1 / 2**54


def is_default_mode(tiniest: Any = TINIEST, one: Any = _ONE) -> Any:
    """Traced code brings numbers of its own, which the compiler must not know."""
    rounds_to_nearest = one + 3 * _QUARTER_ULP > one + _QUARTER_ULP
    return rounds_to_nearest & (tiniest + tiniest != 0.0)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


def _use_default_mode() -> Callable[[], object]:
    """Returns the function that switches back."""
    library = _c_library()
    if sys.platform == "win32":
        control = library._controlfp(0, 0)
        library._controlfp(0, _CONTROLS)
        return lambda: library._controlfp(control, _CONTROLS)
    saved = ctypes.create_string_buffer(256)
    library.fegetenv(saved)
    if sys.platform == "darwin":
        library.fesetenv(ctypes.byref(ctypes.c_char.in_dll(library, "_FE_DFL_ENV")))
    else:
        library.fesetenv(ctypes.c_void_p(-1))
    return lambda: library.fesetenv(saved)


@contextmanager
def default_mode() -> Iterator[None]:
    """The thread gets its own mode back afterwards."""
    restore = None if is_default_mode() else _use_default_mode()
    try:
        if not is_default_mode():
            raise RuntimeError(
                "this thread flushes subnormals to zero or does not round to nearest, and fastrv "
                "cannot stop it"
            )
        yield
    finally:
        if restore:
            restore()


def in_default_mode(function: Callable[_Given, _Result]) -> Callable[_Given, _Result]:
    @wraps(function)
    def guarded(*arguments: _Given.args, **options: _Given.kwargs) -> _Result:
        if is_default_mode():
            return function(*arguments, **options)
        with default_mode():
            return function(*arguments, **options)

    return guarded
