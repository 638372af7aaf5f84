"""Machine operations for jitted scalar code: raw addresses, routine calls, bit counts."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .jit import Deferred
from .memory import prefetch_for_write

_WORD = ir.IntType(64)


def _operation(emit: Callable[..., ir.Value | None]) -> Deferred:
    """Make `emit` callable from jitted code, on integers. An array stands for its address."""

    def build() -> Any:
        from numba import types
        from numba.extending import intrinsic

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> ir.Value:
            words = []
            for index, kind in enumerate(signature.args[0]):
                value = builder.extract_value(packed[0], index)
                if isinstance(kind, types.Array):
                    data = context.make_array(kind)(context, builder, value).data
                    words.append(builder.ptrtoint(data, _WORD))
                else:
                    words.append(context.cast(builder, value, kind, types.int64))
            return emit(builder, *words) or _WORD(0)

        def declare(typing_context: Any, *arguments: Any) -> Any:
            return types.int64(types.StarArgTuple.from_types(arguments)), generate

        declare.__name__ = emit.__name__
        return intrinsic(declare)

    return Deferred(build)


@_operation
def address_of(builder: ir.IRBuilder, array: ir.Value) -> ir.Value:
    """The array must be used again later, or Numba may free it while the address is in use."""
    return array


@_operation
def call(builder: ir.IRBuilder, address: ir.Value, *arguments: ir.Value) -> ir.Value:
    """Call the `Routine` at `address`."""
    signature = ir.FunctionType(_WORD, [_WORD] * len(arguments))
    return builder.call(builder.inttoptr(address, signature.as_pointer()), arguments)


@_operation
def trailing_zeros(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.cttz(word, ir.IntType(1)(0))


@_operation
def prefetch(builder: ir.IRBuilder, address: ir.Value) -> None:
    prefetch_for_write(builder, address)


@_operation
def copy_bytes(builder: ir.IRBuilder, target: ir.Value, source: ir.Value, count: ir.Value) -> None:
    pointers = [builder.inttoptr(x, ir.IntType(8).as_pointer()) for x in (target, source)]
    copy = builder.module.declare_intrinsic("llvm.memcpy", [*(x.type for x in pointers), _WORD])
    builder.call(copy, [*pointers, count, ir.IntType(1)(0)])


def _reader(bits: int) -> Deferred:
    def read(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
        pointer = builder.inttoptr(address, ir.IntType(bits).as_pointer())
        return builder.zext(builder.load(pointer, align=1), _WORD)

    return _operation(read)


def _writer(bits: int) -> Deferred:
    def write(builder: ir.IRBuilder, address: ir.Value, value: ir.Value) -> None:
        pointer = builder.inttoptr(address, ir.IntType(bits).as_pointer())
        builder.store(builder.trunc(value, ir.IntType(bits)), pointer, align=1)

    return _operation(write)


read8, read32, read64 = _reader(8), _reader(32), _reader(64)
write8, write32, write64 = _writer(8), _writer(32), _writer(64)
