"""The vector type and its arithmetic.

Every operation is exact or correctly rounded and carries no fast-math flag, so a lane's result
is the same for every CPU and every vector width.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from llvmlite import ir

F64, F32 = np.dtype("float64"), np.dtype("float32")
I64, I32 = np.dtype("int64"), np.dtype("int32")
U64, U32 = np.dtype("uint64"), np.dtype("uint32")
U8, BOOL = np.dtype("uint8"), np.dtype("bool")

Operand: TypeAlias = "Vec | float"
_Operator: TypeAlias = "Callable[[Vec, Operand], Vec]"


class _Tracing(threading.local):
    target: ir.IRBuilder | None = None


_tracing = _Tracing()


@contextmanager
def tracing(target: ir.IRBuilder | None) -> Iterator[None]:
    """Send the instructions of this thread's `Vec` operations to `target`."""
    outer, _tracing.target = _tracing.target, target
    try:
        yield
    finally:
        _tracing.target = outer


def builder() -> ir.IRBuilder:
    return _tracing.target


def is_tracing() -> bool:
    return _tracing.target is not None


def llvm_type(dtype: np.dtype, lanes: int = 1) -> ir.Type:
    if dtype.kind == "f":
        element = ir.DoubleType() if dtype == F64 else ir.FloatType()
    else:
        element = ir.IntType(1 if dtype == BOOL else 8 * dtype.itemsize)
    return element if lanes == 1 else ir.VectorType(element, lanes)


def _arithmetic(floating: str, signed: str, unsigned: str = "", *, swap: bool = False) -> _Operator:
    def operation(self: Vec, other: Operand) -> Vec:
        a, b = align(other, self) if swap else align(self, other)
        name = {"f": floating, "u": unsigned or signed}.get(a.dtype.kind, signed)
        return a.holding(getattr(builder(), name)(a.value, b.value))

    return operation


def _comparison(symbol: str) -> _Operator:
    def operation(self: Vec, other: Operand) -> Vec:
        a, b = align(self, other)
        floating = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
        name = {"f": floating, "i": "icmp_signed"}.get(a.dtype.kind, "icmp_unsigned")
        return Vec(getattr(builder(), name)(symbol, a.value, b.value), BOOL, a.lanes)

    return operation


class Vec:
    """Lanes of one dtype. One lane is a scalar, which spreads when it meets a vector."""

    def __init__(self, value: ir.Value, dtype: np.dtype, lanes: int) -> None:
        self.value, self.dtype, self.lanes = value, dtype, lanes

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", swap=True)
    __mod__ = _arithmetic("frem", "srem", "urem")
    __floordiv__ = _arithmetic("", "sdiv", "udiv")
    __and__, __or__, __xor__ = (_arithmetic("", name) for name in ("and_", "or_", "xor"))
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "ashr", "lshr")
    __rand__, __ror__ = __and__, __or__
    __lt__, __le__, __gt__, __ge__ = (_comparison(s) for s in ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __neg__(self) -> Vec:
        return self.holding(builder().fneg(self.value)) if self.dtype.kind == "f" else 0 - self

    def __invert__(self) -> Vec:
        return self ^ -1

    def __abs__(self) -> Vec:
        return intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a Vec has no truth value at compile time: use where() or choose()")

    def holding(self, value: ir.Value) -> Vec:
        """Wrap an instruction whose result has this vector's type."""
        return Vec(value, self.dtype, self.lanes)

    def full(self, value: float) -> Vec:
        """A constant of this vector's type."""
        return constant(value, self.dtype).spread(self.lanes)

    def spread(self, lanes: int) -> Vec:
        """Copy a scalar to every lane."""
        if self.lanes == lanes:
            return self
        empty = ir.Constant(llvm_type(self.dtype, lanes), ir.Undefined)
        first = builder().insert_element(empty, self.value, llvm_type(I32)(0))
        zeros = ir.Constant(llvm_type(I32, lanes), None)
        return Vec(builder().shuffle_vector(first, empty, zeros), self.dtype, lanes)

    def view(self, dtype: np.dtype) -> Vec:
        """The same bits as another dtype. A wider one joins lanes, the first lowest."""
        lanes = self.lanes * self.dtype.itemsize // dtype.itemsize
        return Vec(builder().bitcast(self.value, llvm_type(dtype, lanes)), dtype, lanes)

    def to(self, dtype: np.dtype) -> Vec:
        """Convert. A float must lie in the range of the integer dtype that it becomes."""
        signed = self.dtype.kind == "i"
        wider = self.dtype == BOOL or dtype.itemsize > self.dtype.itemsize
        if self.dtype.kind == "f":
            name = {"i": "fptosi", "u": "fptoui"}.get(dtype.kind, "fpext" if wider else "fptrunc")
        elif dtype.kind == "f":
            name = "sitofp" if signed else "uitofp"
        else:
            name = "trunc" if not wider else "sext" if signed else "zext"
        converted = getattr(builder(), name)(self.value, llvm_type(dtype, self.lanes))
        return Vec(converted, dtype, self.lanes)

    def packed(self) -> Vec:
        """A mask as one unsigned integer, lane 0 in the lowest bit."""
        dtype = np.dtype(f"uint{self.lanes}")
        return Vec(builder().bitcast(self.value, llvm_type(dtype)), dtype, 1)

    def any(self) -> Vec:
        return self if self.lanes == 1 else self.packed() != 0


def constant(value: float, dtype: np.dtype) -> Vec:
    element = llvm_type(dtype)
    number = float(value) if dtype.kind == "f" else int(value) % (1 << element.width)
    return Vec(ir.Constant(element, number), dtype, 1)


def word(value: Vec | int) -> Vec:
    """An int64 with the same bits as a number or a scalar."""
    if not isinstance(value, Vec):
        return constant(value, I64)
    return value.view(I64) if value.dtype.itemsize == 8 else value.to(I64)


def lane_numbers(lanes: int, dtype: np.dtype = U64) -> Vec:
    return Vec(ir.Constant(llvm_type(dtype, lanes), list(range(lanes))), dtype, lanes)


def align(*operands: Operand, lanes: int = 1) -> list[Vec]:
    """Give numbers and scalars the type of the vectors beside them; float64 if there is none."""
    vectors = [x for x in operands if isinstance(x, Vec)]
    dtype = vectors[0].dtype if vectors else F64
    if any(x.dtype != dtype for x in vectors):
        raise TypeError(f"mixed dtypes: {[str(x.dtype) for x in vectors]}")
    lanes = max([lanes, *(x.lanes for x in vectors)])
    return [(x if isinstance(x, Vec) else constant(x, dtype)).spread(lanes) for x in operands]


def call_llvm(name: str, result: ir.Type, arguments: Sequence[ir.Value]) -> ir.Value:
    module = builder().module
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = module.globals.get(name) or ir.Function(module, signature, name)
    return builder().call(function, arguments)


def intrinsic(name: str, *operands: Operand) -> Vec:
    """Call an LLVM intrinsic whose operands and result share one type."""
    vectors = align(*operands)
    first = vectors[0]
    suffix = f"{'f' if first.dtype.kind == 'f' else 'i'}{8 * first.dtype.itemsize}"
    if first.lanes > 1:
        suffix = f"v{first.lanes}{suffix}"
    values = [x.value for x in vectors]
    return first.holding(call_llvm(f"llvm.{name}.{suffix}", first.value.type, values))


def fma(a: Operand, b: Operand, c: Operand) -> Vec:
    """``a * b + c`` with one rounding."""
    return intrinsic("fma", a, b, c)


def sqrt(x: Vec) -> Vec:
    return intrinsic("sqrt", x)


def floor(x: Vec) -> Vec:
    return intrinsic("floor", x)


def copysign(magnitude: Operand, sign: Vec) -> Vec:
    return intrinsic("copysign", magnitude, sign)


def rotate_left(x: Vec, bits: int) -> Vec:
    return intrinsic("fshl", x, x, bits)


def where(mask: Vec, if_true: Operand, if_false: Operand) -> Vec:
    a, b = align(if_true, if_false, lanes=mask.lanes)
    return a.holding(builder().select(mask.value, a.value, b.value))


def minimum(x: Vec, limit: Operand) -> Vec:
    """The smaller value; `limit` where `x` is NaN."""
    return where(x < limit, x, limit)


def maximum(x: Vec, limit: Operand) -> Vec:
    """The larger value; `limit` where `x` is NaN."""
    return where(x > limit, x, limit)


def clamp(x: Vec, low: Operand, high: Operand) -> Vec:
    """`x` within the bounds. NaN stays NaN."""
    raised = where(x < low, low, x)
    return where(raised > high, high, raised)


def shuffle(a: Vec, b: Vec, picks: Sequence[int]) -> Vec:
    """The lanes `picks` of `a` followed by `b`."""
    mask = ir.Constant(llvm_type(I32, len(picks)), list(picks))
    return Vec(builder().shuffle_vector(a.value, b.value, mask), a.dtype, len(picks))


def first_lane(x: Vec) -> Vec:
    if x.lanes == 1:
        return x
    return Vec(builder().extract_element(x.value, llvm_type(I32)(0)), x.dtype, 1)


def interleave(a: Vec, b: Vec) -> Vec:
    return shuffle(a, b, [lane + side for lane in range(a.lanes) for side in (0, a.lanes)])


def concatenate(parts: Sequence[Vec]) -> Vec:
    """Join a power-of-two number of equally long vectors."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    a, b = concatenate(parts[:half]), concatenate(parts[half:])
    return shuffle(a, b, range(2 * a.lanes))


def polynomial(x: Vec, coefficients: Sequence[Operand]) -> Vec:
    """Horner's rule; the constant term comes first."""
    if len(coefficients) > 16:
        # Two chains hide the latency of a long one. The last steps, which set the error, stay.
        square, rest = x * x, coefficients[2:]
        tail = fma(x, _horner(square, rest[1::2]), _horner(square, rest[::2]))
        return _horner(x, [*coefficients[:2], tail])
    return _horner(x, coefficients)


def _horner(x: Vec, coefficients: Sequence[Operand]) -> Vec:
    total = align(coefficients[-1], x)[0]
    for coefficient in reversed(coefficients[:-1]):
        total = fma(total, x, coefficient)
    return total


def multiply_halves(a: Vec, b: Operand) -> Vec:
    """The 64-bit product of the low 32 bits of each word: one instruction on every target."""
    a, b = align(a, b)
    return (a & 0xFFFFFFFF) * (b & 0xFFFFFFFF)


def multiply_wide(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """The high and low words of a 128-bit product."""
    lowest = multiply_halves(a, b)
    middle = multiply_halves(a >> 32, b) + (lowest >> 32)
    crossed = multiply_halves(a, b >> 32) + (middle & 0xFFFFFFFF)
    high = multiply_halves(a >> 32, b >> 32) + (middle >> 32) + (crossed >> 32)
    return high, (crossed << 32) | (lowest & 0xFFFFFFFF)


def trailing_zeros(x: Vec) -> Vec:
    return x.holding(builder().cttz(x.value, ir.IntType(1)(0)))


def fold(x: Vec, combine: Callable[[Vec, Vec], Vec]) -> Vec:
    """All lanes as one scalar, for an operation whose order does not matter."""
    while x.lanes > 2:
        half = x.lanes // 2
        x = combine(shuffle(x, x, range(half)), shuffle(x, x, range(half, 2 * half)))
    return first_lane(combine(x, shuffle(x, x, [1, 0])))
