"""Compiles a traced function to a native routine with Numba's code generator."""

import ctypes
import hashlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from llvmlite import ir

from ..host.float_mode import in_default_mode
from ..host.forking import cached_property
from ..simd.memory import pointer_to
from ..simd.vec import I64, Vec, builder, call_llvm, is_tracing, llvm_type, tracing, word
from . import cache as disk
from .link import Link, linked, links_of, resolve
from .loader import address_in
from .numba_access import code_generator, compiling

if TYPE_CHECKING:
    from numba.core.codegen import CodeLibrary

MAX_LANES = 32
_INLINE = "_inline"
# The address, the facts, and the library that keeps the code alive.
_Loaded: TypeAlias = tuple[int, Any, "CodeLibrary | None"]
_Returned: TypeAlias = Vec | int | tuple[Vec | int, object] | None


def has_avx512() -> bool:
    """For choosing between instructions that give the same result."""
    return "+avx512dq" in code_generator().magic_tuple()[2]


def vector_lanes() -> int:
    """How many float64 lanes a formula runs at once. It changes speed, never values."""
    return MAX_LANES if has_avx512() else MAX_LANES // 2


def _signature(arity: int) -> ir.FunctionType:
    return ir.FunctionType(llvm_type(I64), [llvm_type(I64)] * arity)


class _Callee(ir.FormattedConstant):
    """llvmlite asks a callee for its signature, which an opaque pointer does not hold."""

    function_type: ir.FunctionType | None = None


def _function_at(address: Vec, signature: ir.FunctionType) -> ir.Value:
    pointer = builder().inttoptr(address.value, pointer_to(signature))
    callee = _Callee(pointer.type, pointer.get_reference())
    callee.function_type = signature
    return callee


def call(address: Vec, *arguments: Vec | int) -> Vec:
    """Call a routine, or a C function of pointers and integers, from traced code."""
    function = _function_at(address, _signature(len(arguments)))
    return Vec(builder().call(function, [word(x).value for x in arguments]), I64, 1)


def call_with_float(address: Vec, value: Vec) -> Vec:
    """Call a C function from a double to a pointer."""
    signature = ir.FunctionType(llvm_type(I64), [value.value.type])
    return Vec(builder().call(_function_at(address, signature), [value.value]), I64, 1)


class Routine:
    """A native function of `arity` int64 arguments, compiled or loaded at its first use.

    `body` is traced with one `Vec` for each argument. It returns None, the routine's int64 result,
    or that and any facts found while tracing, which are cached with the machine code.
    `name` must identify the body: it is the cache key.
    """

    def __init__(self, name: str, arity: int, body: Callable[..., _Returned]) -> None:
        self.name, self._arity, self._body = name, arity, body
        self._symbol = "fastrv_" + hashlib.sha256(name.encode()).hexdigest()[:24]
        self._loaded: _Loaded | None = None
        self.loaded_at = 0
        self._for_inlining: CodeLibrary | None = None

    def trace(self, module: ir.Module, for_inlining: bool = False) -> object:
        """Add the function to `module` and return the body's facts."""
        symbol = self._symbol + _INLINE * for_inlining
        function = ir.Function(module, _signature(self._arity), symbol)
        function.attributes.add("alwaysinline" if for_inlining else "noinline")
        if not for_inlining:  # or spilled vectors would straddle cache lines
            function.attributes.alignstack = 64
        entry, start = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(entry).branch(start)
        target = ir.IRBuilder(start)
        with tracing(target):
            returned = self._body(*(Vec(argument, I64, 1) for argument in function.args))
            result, facts = returned if isinstance(returned, tuple) else (returned, None)
            target.ret(word(0 if result is None else result).value)
        return facts

    @in_default_mode
    def compile(self, for_inlining: bool = False) -> tuple["CodeLibrary", object, list[Link]]:
        """Compile without the cache; return Numba's code library, the facts and the links."""
        library = code_generator().create_library(self._symbol)
        if not for_inlining:
            library.enable_object_caching()
        module = library.create_ir_module(self._symbol)
        facts = self.trace(module, for_inlining)
        resolve(links := links_of(module))
        library.add_ir_module(module)
        library.finalize()
        return library, facts, links

    def load(self) -> _Loaded:
        if self._loaded is None:
            with tracing(None):
                found = self._from_disk()
                if not found:
                    with compiling():
                        found = self._loaded or self._from_disk() or self._build()
            self._loaded = self._loaded or found
            self.loaded_at = self._loaded[0]
        return self._loaded

    def _from_disk(self) -> _Loaded | None:
        if not (entry := disk.load(self.name, light=True)):
            return None
        object_code, facts, links = entry
        resolve(links)
        return address_in(object_code, self._symbol), facts, None

    def _build(self) -> _Loaded:
        library, facts, links = self.compile()
        object_code = library.serialize_using_object_code()[2][0]
        disk.save(self.name, (object_code, facts, links), light=True)
        return library.get_pointer_to_function(self._symbol), facts, library

    @property
    def address(self) -> int:
        return self.load()[0]

    def inline(self, library: "CodeLibrary", *arguments: Vec | int) -> Vec:
        """Call it from code that Numba is compiling into `library`, which takes in a copy.

        A library of its own keeps it clear of that code's fast-math flags.
        """
        if self._for_inlining is None:
            with tracing(None):
                self._for_inlining = self.compile(for_inlining=True)[0]
        library.add_linking_library(self._for_inlining)
        values = [word(x).value for x in arguments]
        return Vec(call_llvm(self._symbol + _INLINE, llvm_type(I64), values), I64, 1)

    @cached_property
    def call(self) -> Callable[..., int]:
        """The routine as a Python callable that releases the GIL."""
        return ctypes.CFUNCTYPE(*[ctypes.c_int64] * (self._arity + 1))(self.address)

    @cached_property
    def call_holding_gil(self) -> Callable[..., int]:
        return ctypes.PYFUNCTYPE(*[ctypes.c_int64] * (self._arity + 1))(self.address)

    @property
    def pointer(self) -> Any:
        """The address of a declared routine, in Python or in traced code."""
        return address_of_routine(self.name) if is_tracing() else self.address

    def __call__(self, *arguments: Any) -> Any:
        """Call a declared routine, from Python or from traced code."""
        return call(self.pointer, *arguments) if is_tracing() else self.call(*arguments)


ROUTINES: list[Routine] = []


@linked
def address_of_routine(name: str) -> int:
    return next(routine for routine in ROUTINES if routine.name == name).address


def routine(body: Callable[..., _Returned], variant: str = "") -> Routine:
    """Declare a routine, and list it for ahead-of-time compilation."""
    name = f"{body.__module__}.{body.__qualname__}{variant}"
    ROUTINES.append(Routine(name, body.__code__.co_argcount, body))
    return ROUTINES[-1]
