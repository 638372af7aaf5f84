"""Keeps subnormal numbers at work, whatever mode another library has left the thread in.

Code built with fast-math can switch a process to flush-to-zero when it is loaded. Comparisons,
NumPy, kernels and even LLVM's folding of constants then give other results.
"""

import ctypes
import struct
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

# From its bits: arithmetic could flush it.
TINIEST: float = struct.unpack("<d", struct.pack("<q", 1))[0]
_DENORMAL_CONTROL = 0x03000000


def is_flushing() -> bool:
    return TINIEST + TINIEST == 0.0


@cache
def _c_library() -> Any:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


def _use_default_mode() -> Callable[[], Any]:
    """Returns the function that switches back."""
    library = _c_library()
    if sys.platform == "win32":
        control = library._controlfp(0, 0)
        library._controlfp(0, _DENORMAL_CONTROL)
        return lambda: library._controlfp(control, _DENORMAL_CONTROL)
    saved = ctypes.create_string_buffer(256)
    library.fegetenv(saved)
    if sys.platform == "darwin":
        library.fesetenv(ctypes.byref(ctypes.c_char.in_dll(library, "_FE_DFL_ENV")))
    else:
        library.fesetenv(ctypes.c_void_p(-1))
    return lambda: library.fesetenv(saved)


def with_subnormals(function: _Function) -> _Function:
    """Run a function in the default mode, and then give the thread its own back."""

    @wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        if not is_flushing():
            return function(*arguments, **options)
        restore = _use_default_mode()
        try:
            if is_flushing():
                raise RuntimeError(
                    "this thread flushes subnormals to zero, and fastrv cannot stop it"
                )
            return function(*arguments, **options)
        finally:
            restore()

    return guarded  # type: ignore[return-value]
