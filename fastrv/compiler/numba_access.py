"""What surrounds every use of Numba's compiler: its lock, signals, and its private calls."""

import importlib
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numba.core.codegen import JITCPUCodegen

TESTED = "Numba 0.61 to 0.68, with llvmlite 0.44 to 0.50"
_STOPPING = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGALRM", "SIGUSR1", "SIGUSR2", "SIGXCPU"
STOPPING_SIGNALS = [getattr(signal, name) for name in _STOPPING if hasattr(signal, name)]


@contextmanager
def numba_internals() -> Iterator[None]:
    """If a name is missing from Numba or llvmlite, say which of their versions have it."""
    try:
        yield
    except (AttributeError, ImportError) as error:
        owner = getattr(error, "obj", None)
        places = getattr(owner, "__name__", ""), getattr(owner, "__module__", ""), error.name
        if not any(str(place).partition(".")[0] in ("numba", "llvmlite") for place in places):
            raise
        raise ImportError(
            f"the installed Numba lacks something that fastrv uses ({error}): fastrv was tested "
            f"with {TESTED}"
        ) from error


def code_generator() -> "JITCPUCodegen":
    with numba_internals():
        from numba.core.registry import cpu_target

        return cpu_target.target_context.codegen()


@contextmanager
def _signals_held() -> Iterator[None]:
    """LLVM calls back into Python, where a handler's exception is lost along with the code."""
    arrived: list[int] = []
    try:
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in STOPPING_SIGNALS:
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, frame: arrived.append(number))
            yield
    finally:
        for number in dict.fromkeys(arrived):
            signal.raise_signal(number)


@cache
def _lock() -> AbstractContextManager[None]:
    with _signals_held():
        return importlib.import_module("numba.core.compiler_lock").global_compiler_lock


_inside = ContextVar("compiling", default=False)
is_compiling = _inside.get


@contextmanager
def compiling() -> Iterator[None]:
    with numba_internals(), _lock(), _signals_held():
        outer = _inside.set(True)
        try:
            yield
        finally:
            _inside.reset(outer)
