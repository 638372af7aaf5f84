"""The one decorator for scalar Numba code. Importing Numba waits for the first call."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import TYPE_CHECKING, Any

from ..host.float_mode import in_default_mode
from . import cache as disk
from .numba_access import compiling

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.compiler import CompileResult
    from numba.core.registry import CPUDispatcher


class Deferred:
    """Stands for a Numba object that is built when compiled code first refers to it."""

    def __init__(self, build: Callable[[], CPUDispatcher]) -> None:
        self._build = build
        self._built: CPUDispatcher | None = None

    def load(self) -> CPUDispatcher:
        if self._built is None:
            with compiling():
                self._built = self._built or in_default_mode(self._build)()
        return self._built

    def __call__(self, *arguments: object) -> Any:
        return (self._built or self.load())(*arguments)


class _Cache:
    """The part of Numba's cache interface that a dispatcher uses."""

    cache_path = None

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        entry = disk.load(self._name)
        return entry and CompileResult._rebuild(context, *entry)

    def save_overload(self, signature: object, result: CompileResult) -> None:
        disk.save(self._name, result._reduce())


def _dispatcher(function: Callable[..., object], **options: bool) -> CPUDispatcher:
    import numba

    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), Deferred):
            scope[name] = scope[name].load()
    resolved = FunctionType(function.__code__, scope)
    # njit hands back plain Python under NUMBA_DISABLE_JIT, and this code cannot run as such.
    return numba.core.registry.CPUDispatcher(
        resolved,
        targetoptions={"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        | options,
    )


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Under NUMBA_DISABLE_JIT, Numba cannot compile its own versions of NumPy's functions."""
    from numba import config

    before, config.DISABLE_JIT = config.DISABLE_JIT, 0
    try:
        yield
    finally:
        config.DISABLE_JIT = before


JITTED: list[Deferred] = []


def jit(signature: str, *, nogil: bool = True) -> Callable[[Callable[..., object]], Deferred]:
    """Compile a function for exactly one signature, through the disk cache.

    Signatures use Numba's type names, and ``const(array)`` for an array that may be read-only.
    """

    def decorate(function: Callable[..., object]) -> Deferred:
        def build() -> CPUDispatcher:
            from numba import types

            names = vars(types) | {"const": lambda array: array.copy(readonly=True)}
            dispatcher = _dispatcher(function, nogil=nogil)
            dispatcher._cache = _Cache(f"{function.__module__}.{function.__qualname__}")
            with _jit_enabled():
                dispatcher.compile(eval(signature, names))
            dispatcher.disable_compile()
            return dispatcher

        JITTED.append(Deferred(build))
        return JITTED[-1]

    return decorate


def helper(function: Callable[..., object]) -> Deferred:
    """A function that only jitted code calls. It is cached as part of its callers."""
    return Deferred(lambda: _dispatcher(function, no_cpython_wrapper=True, forceinline=True))
