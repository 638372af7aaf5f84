"""Keeps a fork from copying a lock, or a half-imported module, that another thread holds."""

from __future__ import annotations

import _imp
import logging  # noqa: F401  # its fork handler must run after ours: compiling needs its lock
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

_Value = TypeVar("_Value")
_IMPORTER = "importlib._bootstrap"

# A fork waits for its holder, and for that of Numba's compiler lock.
unforked = threading.RLock()
_held: list[threading.RLock | None] = []


def _compiler_lock() -> threading.RLock | None:
    lock = getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)
    return getattr(lock, "_lock", None)


def _is_importing_for_us() -> bool:
    """NumPy, Numba and SciPy all import parts of themselves at first use."""
    for thread, frame in sys._current_frames().items():
        modules = [each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame)]
        ours = [i for i, name in enumerate(modules) if str(name).startswith("fastrv.")]
        if thread != threading.get_ident() and ours and _IMPORTER in modules[: ours[-1]]:
            return True
    return False


def _before_fork() -> None:
    # The import that another thread waits for could be the one that forks.
    deadline = time.monotonic() + 60
    while True:
        unforked.acquire()
        # The holder of Numba's lock may be waiting for ours.
        if not (compiler := _compiler_lock()) or compiler.acquire(timeout=0.002):
            _imp.acquire_lock()
            _held.append(compiler)
            is_late = time.monotonic() > deadline
            if (is_late or not _is_importing_for_us()) and compiler is _compiler_lock():
                return
            _after_fork()
        else:
            unforked.release()
        time.sleep(0.002)


def _after_fork() -> None:
    if compiler := _held.pop():
        compiler.release()
    _imp.release_lock()
    unforked.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


def fork_safe_lock() -> threading.RLock:
    """A lock that a fork does not wait for, and that the child gets free."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        # As `logging` does: the thread that held it does not exist in the child.
        os.register_at_fork(after_in_child=lock._at_fork_reinit)  # type: ignore[attr-defined]
    return lock


class cached_property(Generic[_Value]):
    """As in `functools`, without the lock that Python 3.11 holds for all instances."""

    def __init__(self, function: Callable[[Any], _Value]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> _Value: ...
    def __get__(self, instance: object, owner: type) -> Self | _Value:
        if instance is None:
            return self
        return vars(instance).setdefault(self._function.__name__, self._function(instance))
