"""Keeps a fork from copying a lock, or a half-imported module, that another thread holds."""

from __future__ import annotations

import importlib
import logging  # noqa: F401  # its fork handler must run after ours: compiling needs its lock
import os
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any, Generic, Self, TypeVar, overload

_Value = TypeVar("_Value")

# A fork waits for its holder, who must not ask for Numba's compiler lock meanwhile.
unforked = threading.RLock()
_held: list[Any] = []


def _compiler_lock() -> Any:
    return getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)


def _before_fork() -> None:
    while True:
        if compiler := _compiler_lock():
            compiler.acquire()
        unforked.acquire()
        if compiler or not _compiler_lock():
            _held.append(compiler)
            return
        unforked.release()  # Numba was imported meanwhile


def _after_fork() -> None:
    compiler = _held.pop()
    unforked.release()
    if compiler:
        compiler.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


def imported(name: str) -> ModuleType:
    """A module that is too slow to import at start-up."""
    module = sys.modules.get(name)
    if module is None or getattr(module.__spec__, "_initializing", False):
        with unforked:
            module = importlib.import_module(name)
    return module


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
    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self._function.__name__, self._function(instance))
