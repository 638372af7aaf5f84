"""Compiles a traced function to a native routine with Numba's code generator."""

import ctypes
import hashlib
import os
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from llvmlite import ir

from . import cache as disk
from .mode import with_subnormals
from .vec import I64, Vec, llvm_type, tracing

MAX_LANES = 32


@cache
def compiler_lock() -> Any:
    """Numba's compiler lock, arranged so that a forked child never inherits it held."""
    from numba.core.compiler_lock import global_compiler_lock as lock

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


def _codegen() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen()


def has_avx512() -> bool:
    """For choosing between instructions that give the same result."""
    return "+avx512dq" in _codegen().magic_tuple()[2]


def vector_lanes() -> int:
    """How many float64 lanes a formula runs at once. It changes speed, never values."""
    return MAX_LANES if has_avx512() else MAX_LANES // 2


class Routine:
    """A native function of `arity` int64 arguments, compiled or loaded at its first use.

    `body` is traced with one `Vec` for each argument. It returns None, or the routine's int64
    result and any facts found while tracing, which are cached with the machine code.
    `name` must identify the body: it is the cache key.
    """

    def __init__(self, name: str, arity: int, body: Callable[..., tuple[Vec, Any] | None]) -> None:
        self.name, self._arity, self._body = name, arity, body
        self._symbol = "fastrv_" + hashlib.sha256(name.encode()).hexdigest()[:24]
        self._loaded: tuple[int, Any, Any] | None = None

    def trace(self, module: ir.Module) -> Any:
        """Add the function to `module` and return the body's facts."""
        word = llvm_type(I64)
        function = ir.Function(module, ir.FunctionType(word, [word] * self._arity), self._symbol)
        entry, start = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(entry).branch(start)
        target = ir.IRBuilder(start)
        with tracing(target):
            returned = self._body(*(Vec(argument, I64, 1) for argument in function.args))
        target.ret(returned[0].value if returned else word(0))
        return returned[1] if returned else None

    @with_subnormals
    def compile(self) -> tuple[Any, Any]:
        """Compile without the cache; return Numba's code library and the body's facts."""
        library = _codegen().create_library(self._symbol)
        library.enable_object_caching()
        module = library.create_ir_module(self._symbol)
        facts = self.trace(module)
        library.add_ir_module(module)
        library.finalize()
        return library, facts

    def load(self) -> tuple[int, Any, Any]:
        """The address, the facts, and the library that keeps the code alive."""
        if self._loaded is None:
            with compiler_lock():
                self._loaded = self._loaded or self._fetch()
        return self._loaded

    def _fetch(self) -> tuple[int, Any, Any]:
        if entry := disk.load(self.name):
            library, facts = _codegen().unserialize_library(entry[0]), entry[1]
        else:
            library, facts = self.compile()
            disk.save(self.name, (library.serialize_using_object_code(), facts))
        return library.get_pointer_to_function(self._symbol), facts, library

    @property
    def address(self) -> int:
        return self.load()[0]

    @cached_property
    def call(self) -> Callable[..., int]:
        """The routine as a Python callable that releases the GIL."""
        return ctypes.CFUNCTYPE(*[ctypes.c_int64] * (self._arity + 1))(self.address)


ROUTINES: list[Routine] = []


def routine(body: Callable[..., None], variant: str = "") -> Routine:
    """Declare a routine, and list it for ahead-of-time compilation."""
    name = f"{body.__module__}.{body.__qualname__}{variant}"
    ROUTINES.append(Routine(name, body.__code__.co_argcount, body))
    return ROUTINES[-1]
