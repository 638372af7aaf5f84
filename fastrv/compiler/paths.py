"""Compiles ordinary Python, `if` included, by running it once along each of its paths.

The function gets stand-ins for its numbers and arrays. When it asks for the truth of a comparison,
the answer is chosen for it, and the code gains a guard that this holds. A path on which it raises,
or does what a stand-in cannot, is left out; so is a call whose values leave int64 or meet a NaN.
The caller must handle those in Python.
"""

from __future__ import annotations

import math
import operator
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from ..host.forking import cached_property
from ..simd.flow import Locals, count_up, if_any
from ..simd.memory import Pointer, on_stack
from ..simd.vec import (
    BOOL,
    F64,
    I64,
    U64,
    Vec,
    builder,
    constant,
    floor,
    fma,
    is_tracing,
    sqrt,
    tracing,
    where,
    word,
)
from .array_scans import traced_scan
from .link import address_of

_MOST_PATHS = 512
_EXACT = 2**53
# `somewhere` holds the GIL.
_LONGEST_LOOK = 2**21


class _Path(threading.local):
    answers: list[bool]
    asked: int
    # Where to go when a guard fails, and the start and end of the free memory.
    otherwise: ir.Block
    free: Locals


_path = _Path()


def require(condition: Vec) -> None:
    """Leave this path unless the condition holds."""
    onward = builder().append_basic_block()
    builder().cbranch(condition.value, onward, _path.otherwise)
    builder().position_at_end(onward)


def allocate(words: Any) -> Vec:
    """Memory that outlasts the function."""
    start = _path.free.start
    _path.free.start = start + 8 * (words if type(words) is int else plain(words))
    require(_path.free.start <= _path.free.end)
    return start


def explore(function: Callable[[], Any], start: Vec, end: Vec, finish: Callable[..., None]) -> int:
    """Emit each path in turn; return how many there are. The code goes on where none applies.

    `finish` gets a path's result and the first free address, and must leave the routine.
    """
    main, emitted = builder(), 0
    queue: list[list[bool]] = [[]]
    for _ in range(_MOST_PATHS):
        if not queue:
            break
        known, blocks = queue.pop(), len(main.function.blocks)
        fork, first, otherwise = main.block, main.append_basic_block(), main.append_basic_block()
        _path.answers, _path.asked, _path.otherwise = list(known), 0, otherwise
        try:
            with tracing(ir.IRBuilder(first)):
                _path.free = Locals(start=start, end=end)
                finish(function(), _path.free.start)
        except Exception:
            del main.function.blocks[blocks:]
        else:
            ir.IRBuilder(fork).branch(first)
            main.position_at_end(otherwise)
            emitted += 1
        queue += [[*_path.answers[:i], False] for i in range(len(known), len(_path.answers))]
    return emitted


def plain(value: Any) -> Any:
    """A stand-in as a `Vec`, and an array as its address, to pass to a routine."""
    if isinstance(value, Number):
        return value.vec
    if isinstance(value, Array):
        return value.address
    return address_of(value) if isinstance(value, np.ndarray) else value


def standing_for(result: Any, dtype: np.dtype = I64) -> Any:
    """What a routine returned, as a number or a stand-in for one."""
    if isinstance(result, Vec):
        return Number(result.view(dtype))
    return result if dtype == I64 else np.int64(result).view(dtype).item()


def _as_float(x: Any) -> Vec:
    if not isinstance(x, Number):
        if float(x) != x:
            raise OverflowError("not exact as a float")
        return constant(x, F64)
    if x.vec.dtype != F64:
        require((x.vec <= _EXACT) & (x.vec >= -_EXACT))
    return x.vec if x.vec.dtype == F64 else x.vec.to(F64)


def _as_int(x: Any) -> Vec:
    if not isinstance(x, Number) and not -(2**63) <= x < 2**63:
        raise OverflowError("not an int64")
    return word(plain(x))


def _checked(name: str) -> Callable[[Vec, Vec], Vec]:
    def operation(a: Vec, b: Vec) -> Vec:
        pair = getattr(builder(), f"s{name}_with_overflow")(a.value, b.value)
        require(~Vec(builder().extract_value(pair, 1), BOOL, 1))
        return a.holding(builder().extract_value(pair, 0))

    return operation


def _of_positives(divide: Callable[[Vec, Vec], Vec]) -> Callable[[Vec, Vec], Vec]:
    def operation(a: Vec, b: Vec) -> Vec:
        require((a >= 0) & (b > 0))
        return divide(a, b)

    return operation


def _quotient(a: Vec, b: Vec) -> Vec:
    require(b != 0.0)
    return a / b


def _operator(of_floats: Any, of_ints: Any) -> tuple[Any, Any]:
    def apply(a: Any, b: Any) -> Any:
        if not all(isinstance(x, int | float) for x in (a, b)):
            return NotImplemented
        if of_ints and isinstance(a, int) and isinstance(b, int):
            return Number(of_ints(_as_int(a), _as_int(b)))
        return Number(of_floats(_as_float(a), _as_float(b)))

    return apply, lambda a, b: apply(b, a)


def _comparison(compare: Callable[[Any, Any], Any]) -> Any:
    def apply(a: Number, b: Any) -> Any:
        if not isinstance(b, int | float):
            return NotImplemented
        if a is b:
            require(a.vec == a.vec)
            return compare(0, 0)
        if a.vec.dtype == I64 and not isinstance(b, Number) and not -(2**63) <= b < 2**63:
            return compare(0, b)
        convert = _as_int if isinstance(a, int) and isinstance(b, int) else _as_float
        return Number(compare(convert(a), convert(b)))

    return apply


def _logical(combine: Callable[[Any, Any], Any]) -> Any:
    def apply(a: Number, b: Any) -> Any:
        return Number(combine(a.vec, plain(b))) if isinstance(b, int) else NotImplemented

    return apply


class Number:
    """Stands for a Python float, int or bool. `isinstance` takes it for one."""

    __array_ufunc__ = None

    def __init__(self, vec: Vec) -> None:
        self.vec = vec

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return {F64: float, I64: int, BOOL: bool}[self.vec.dtype]

    __add__, __radd__ = _operator(operator.add, _checked("add"))
    __sub__, __rsub__ = _operator(operator.sub, _checked("sub"))
    __mul__, __rmul__ = _operator(operator.mul, _checked("mul"))
    __truediv__, __rtruediv__ = _operator(_quotient, None)
    __floordiv__, __rfloordiv__ = _operator(None, _of_positives(operator.floordiv))
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = (
        _comparison(getattr(operator, name)) for name in ("lt", "le", "gt", "ge", "eq", "ne")
    )
    __and__, __or__, __xor__ = (_logical(f) for f in (operator.and_, operator.or_, operator.xor))

    def __rmod__(self, dividend: int) -> Number:
        """Only ``2**64 % self``."""
        if dividend != 2**64:
            return NotImplemented
        require(self.vec > 0)
        return Number(((-self.vec).view(U64) % self.vec.view(U64)).view(I64))

    def __pow__(self, exponent: float) -> Number:
        if exponent != 0.5:
            return NotImplemented
        require((x := _as_float(self)) >= 0.0)
        return Number(sqrt(x))

    def __neg__(self) -> Number:
        return self * -1

    def __abs__(self) -> Number:
        return Number(abs(self.vec)) if self.vec.dtype == F64 else max(self, -self)

    def __floor__(self) -> Number:
        require(abs(x := _as_float(self)) < 2.0**63)
        return Number(floor(x).to(I64))

    def __bool__(self) -> bool:
        if _path.asked == len(_path.answers):
            _path.answers.append(True)
        answer, _path.asked = _path.answers[_path.asked], _path.asked + 1
        truth = self.vec if self.vec.dtype == BOOL else self.vec != 0
        require(truth if answer else ~truth)
        return answer

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError("NumPy cannot work on a stand-in")


def floor_of_product(n: Any, x: Any) -> Any:
    """``floor(n * x)`` for an int and a float, without rounding."""
    if not isinstance(x, Number):
        numerator, denominator = x.as_integer_ratio()
        return n * numerator // denominator
    a, b = _as_float(n), x.vec
    is_short = (floor(a * b) == a * b) & (fma(a, b, -(a * b)) < 0.0)
    return math.floor(Number(a * b)) - Number(is_short.to(I64))


class Broadcasting(NamedTuple):
    """What a stand-in for a parameter that broadcasts has, and one for a vector has not."""

    reader: Any
    # Whether it holds a value for each element of the call.
    is_expanded: Vec
    # Three words, at first 0, that keep its ends from one path to the next.
    ends: Pointer


class Array:
    """Stands for a contiguous array. `isinstance` takes it for an ndarray.

    Asking for its least or greatest value leaves the path if it holds NaN or -0.0, which no vector
    does, or if its size is given as 0.
    """

    __array_ufunc__ = None
    __array__ = Number.__array__

    def __init__(
        self, address: Vec, length: Any, dtype: np.dtype, parameter: Broadcasting | None = None
    ) -> None:
        self.address, self.dtype, self.parameter = address, dtype, parameter
        self.size = length if not isinstance(length, Vec) else Number(length)
        self.shape: tuple[Any, ...] = (-1 if parameter else self.size,)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def reshape(self, *shape: Any) -> Array:
        other = Array(self.address, math.prod(shape), self.dtype)
        other.shape = shape
        return other

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray

    def __iter__(self) -> Iterator[Any]:
        """It counts as iterable, but its items are unknown."""
        raise TypeError("a stand-in cannot be unpacked")
        yield

    def __getitem__(self, index: Vec) -> Number:
        return Number(Pointer(self.address, self.dtype)[word(index)])

    def fold(self, initial: Vec, step: Callable[[Vec, Vec], Vec]) -> Number:
        state = Locals(total=initial)
        with count_up(0, plain(self.size)) as i:
            state.total = step(state.total, self[i].vec)
        return Number(state.total)

    @cached_property
    def _ends(self) -> tuple[Number, Number]:
        require((size := word(plain(self.size))) > 0)
        ends = self.parameter.ends if self.parameter else on_stack(3)
        with if_any(ends[2] == 0 if self.parameter else constant(1, BOOL)):
            ends[2] = 1 + traced_scan(self.address, size, ends.cast(self.dtype))
        require(ends[2] == 1)
        return Number(ends[0].view(self.dtype)), Number(ends[1].view(self.dtype))

    def min(self) -> Number:
        return self._ends[0]

    def max(self) -> Number:
        return self._ends[1]

    def sum(self, dtype: Any = None) -> Number:
        return self.fold(constant(0, self.dtype), operator.add)

    def astype(self, dtype: Any, **options: Any) -> Array:
        if np.dtype(dtype) != self.dtype:
            raise TypeError("a stand-in keeps its dtype")
        return self

    def __truediv__(self, divisor: Number) -> Array:
        result = empty(self.size, F64)
        with count_up(0, plain(self.size)) as i:
            Pointer(result.address, F64)[i] = (self[i] / divisor).vec
        return result


def empty(length: Any, dtype: np.dtype) -> Any:
    """An array of 8-byte items, or a stand-in for one."""
    if is_tracing():
        return Array(allocate(length), length, dtype)
    return np.empty(length, dtype)


def somewhere(predicate: Callable[..., Any], *values: Any, if_so: Any = True) -> Number:
    """Whether a predicate without `if` holds for some element. It looks only `if_so`."""
    arrays, looks = [x for x in values if isinstance(x, Array)], word(plain(if_so)) != 0
    count = word(plain(arrays[0].size))
    for x in arrays:
        is_in_step = x.parameter.is_expanded if len(arrays) > 1 and x.parameter else True
        size = word(plain(x.size))
        require(~looks | ((size == count) & (size > 0) & (size <= _LONGEST_LOOK) & is_in_step))
    state = Locals(found=constant(0, BOOL))
    with count_up(0, where(looks, count, 0)) as i:
        holds = predicate(*(x[i] if isinstance(x, Array) else x for x in values))
        state.found = state.found | plain(holds)
    return Number(state.found)
