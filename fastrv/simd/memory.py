"""Loads and stores for traced code. Nothing here checks bounds."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from functools import cache

import numpy as np
from llvmlite import ir

from .vec import I32, I64, Operand, Vec, builder, concatenate, constant, llvm_type, shuffle, word

ROW_LENGTH = 8


@cache
def _has_opaque_pointers() -> bool:
    return importlib.import_module("llvmlite.binding").llvm_version_info[0] >= 17


def pointer_to(kind: ir.Type) -> ir.Type:
    """An opaque pointer, except for Numba 0.61, whose LLVM wants a typed one."""
    return ir.PointerType() if _has_opaque_pointers() else ir.PointerType(kind)


def load_at(target: ir.IRBuilder, address: ir.Value, kind: ir.Type) -> ir.Value:
    return target.load(target.inttoptr(address, pointer_to(kind)), typ=kind)


def copy_bytes(target: Vec, source: Vec, count: Vec | int) -> None:
    pointers = [builder().inttoptr(x.value, pointer_to(ir.IntType(8))) for x in (target, source)]
    types = [*(pointer.type for pointer in pointers), llvm_type(I64)]
    copy = builder().module.declare_intrinsic("llvm.memcpy", types)
    builder().call(copy, [*pointers, word(count).value, ir.IntType(1)(0)])


def text(string: str) -> Vec:
    """The address of a C string."""
    return embedded(string.encode() + b"\0")


def embedded(content: bytes) -> Vec:
    """The address of bytes that are kept with the machine code."""
    data, module = bytearray(content), builder().module
    kind = ir.ArrayType(ir.IntType(8), len(data))
    variable = ir.GlobalVariable(module, kind, module.get_unique_name("text"))
    variable.initializer, variable.global_constant, variable.linkage = kind(data), True, "private"
    return Vec(builder().ptrtoint(variable, llvm_type(I64)), I64, 1)


def on_stack(words: int) -> Pointer:
    """Memory that lasts until the routine returns."""
    with builder().goto_entry_block():
        cell = builder().alloca(ir.ArrayType(llvm_type(I64), words))
    return Pointer(Vec(builder().ptrtoint(cell, llvm_type(I64)), I64, 1), I64)


class Pointer:
    """An address and the dtype of the elements behind it. Offsets count elements."""

    def __init__(self, address: Vec, dtype: np.dtype) -> None:
        self.address, self.dtype = address, dtype

    def __add__(self, offset: Vec | int) -> Pointer:
        return Pointer(self.address + offset * self.dtype.itemsize, self.dtype)

    def cast(self, dtype: np.dtype) -> Pointer:
        return Pointer(self.address, dtype)

    def _at(self, offset: Vec | int, lanes: int) -> ir.Value:
        index = offset if isinstance(offset, Vec) else constant(offset, I64)
        kind = llvm_type(self.dtype)
        base = builder().inttoptr(self.address.value, pointer_to(kind))
        element = builder().gep(base, [index.value], source_etype=kind)
        return builder().bitcast(element, pointer_to(llvm_type(self.dtype, lanes)))

    def load(self, offset: Vec | int = 0, lanes: int = 1) -> Vec:
        kind = llvm_type(self.dtype, lanes)
        return Vec(builder().load(self._at(offset, lanes), align=1, typ=kind), self.dtype, lanes)

    def load_once(self, offset: int) -> Vec:
        """A load that LLVM may lift out of any loop."""
        value = self.load(offset)
        value.value.set_metadata("invariant.load", builder().module.add_metadata([]))
        return value

    def store(self, offset: Vec | int, value: Vec) -> None:
        # A value of another dtype is stored as its bits, also where pointers are typed.
        place = builder().bitcast(self._at(offset, value.lanes), pointer_to(value.value.type))
        builder().store(value.value, place, align=1)

    def __getitem__(self, offset: Vec | int) -> Vec:
        return self.load(offset)

    def __setitem__(self, offset: Vec | int, value: Operand) -> None:
        self.store(offset, value if isinstance(value, Vec) else constant(value, self.dtype))

    def fetch_add(self, amount: Vec) -> Vec:
        """Add to the first element in one step that no thread can split; return what it held."""
        return amount.holding(
            builder().atomic_rmw("add", self._at(0, 1), amount.value, "monotonic")
        )

    def exchange(self, value: Vec) -> Vec:
        """Swap the first element in one step, as a lock does: no access moves across it."""
        return value.holding(builder().atomic_rmw("xchg", self._at(0, 1), value.value, "acq_rel"))

    def prefetch(self, count: int, *, writing: bool = True) -> None:
        """Ask for the cache lines of `count` elements. Any address is safe."""
        byte_pointer, flag = pointer_to(ir.IntType(8)), llvm_type(I32)
        signature = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = builder().module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        for byte in range(0, count * self.dtype.itemsize, 64):
            line = builder().inttoptr((self.address + byte).value, byte_pointer)
            builder().call(function, [line, flag(int(writing)), flag(3), flag(1)])

    def gather(self, indices: Vec) -> Vec:
        """One element for each lane of `indices`."""
        if indices.lanes == 1:
            return self.load(indices)
        return self.collect(_scalars(indices))

    def collect(self, indices: Sequence[Vec]) -> Vec:
        """A lane for each of several scalar indices."""
        result = ir.Constant(llvm_type(self.dtype, len(indices)), ir.Undefined)
        for lane, index in enumerate(indices):
            result = builder().insert_element(result, self.load(index).value, llvm_type(I32)(lane))
        return Vec(result, self.dtype, len(indices))

    def gather_rows(self, indices: Vec) -> list[Vec]:
        """The columns of the rows `indices` of a table `ROW_LENGTH` wide.

        Loading whole rows and transposing them is faster than a gather for each column.
        """
        if indices.lanes == 1:
            return [self.load(indices * ROW_LENGTH + j) for j in range(ROW_LENGTH)]
        rows = [self.load(index, ROW_LENGTH) for index in _scalars(indices * ROW_LENGTH)]
        blocks = [transposed(rows[i : i + ROW_LENGTH]) for i in range(0, len(rows), ROW_LENGTH)]
        return [concatenate(column) for column in zip(*blocks, strict=True)]


def opaque(x: Vec, clobbers: str = "") -> Vec:
    """The same 64 bits, through empty assembly that LLVM cannot see into."""
    kind = ir.FunctionType(llvm_type(I64), [llvm_type(I64)])
    hidden = builder().asm(kind, "", f"=r,0{clobbers}", [word(x).value], side_effect=True)
    return Vec(hidden, I64, 1).view(x.dtype)


def _scalars(indices: Vec) -> list[Vec]:
    """The lanes of a vector, by way of the stack: cheaper than extracting each from a register."""
    with builder().goto_entry_block():
        cell = builder().alloca(indices.value.type)
    builder().store(indices.value, cell)
    address = builder().ptrtoint(cell, llvm_type(I64))
    # Or LLVM would turn the loads back into extractions.
    spilled = Pointer(opaque(Vec(address, I64, 1), ",~{memory}"), indices.dtype)
    return [spilled.load(lane) for lane in range(indices.lanes)]


def transposed(rows: list[Vec]) -> list[Vec]:
    size = len(rows)
    rows = list(rows)
    for step in (1, 2, 4):
        low = [size + j - step if j & step else j for j in range(size)]
        high = [pick + step for pick in low]
        for i in (i for i in range(size) if not i & step):
            a, b = rows[i], rows[i + step]
            rows[i], rows[i + step] = shuffle(a, b, low), shuffle(a, b, high)
    return rows
