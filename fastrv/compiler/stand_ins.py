"""Numbers and arrays whose values are known only when a path's compiled code runs."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from ..host.forking import cached_property
from ..simd.flow import Locals, count_up, if_any
from ..simd.memory import Pointer, on_stack
from ..simd.operations import COMPARISONS, EXACT_OPERATIONS
from ..simd.vec import (
    BOOL,
    F64,
    I64,
    U64,
    Vec,
    align,
    builder,
    constant,
    floor,
    fma,
    is_tracing,
    where,
    word,
)
from .array_scans import traced_scan
from .link import address_of
from .paths import Declined, allocate, assume, guard

_EXACT = 2**53
# `somewhere` holds the GIL.
_LONGEST_LOOK = 2**21


def plain(value: object) -> Any:
    """A stand-in as a `Vec`, and an array as its address, to pass to a routine."""
    if isinstance(value, Number):
        return value.vec
    if isinstance(value, Array):
        return value.address
    return address_of(value) if isinstance(value, np.ndarray) else value


def standing_for(result: Vec | int, dtype: np.dtype = I64) -> Any:
    """What a routine returned, as a number or a stand-in for one."""
    if isinstance(result, Vec):
        return Number(result.view(dtype))
    return result if dtype == I64 else np.int64(result).view(dtype).item()


def _as_float(x: Number | float) -> Vec:
    if not isinstance(x, Number):
        if float(x) != x:
            raise Declined("not exact as a float")
        return constant(x, F64)
    if x.vec.dtype == I64:
        guard((x.vec <= _EXACT) & (x.vec >= -_EXACT))
    return x.vec if x.vec.dtype == F64 else x.vec.to(F64)


def _as_int(x: Number | float) -> Vec:
    if not isinstance(x, Number) and not -(2**63) <= x < 2**63:
        raise Declined("not an int64")
    return word(plain(x))


def _fits(name: str) -> Callable[[Vec, Vec], Vec]:
    def check(a: Vec, b: Vec) -> Vec:
        pair = getattr(builder(), f"s{name}_with_overflow")(a.value, b.value)
        return ~Vec(builder().extract_value(pair, 1), BOOL, 1)

    return check


# Where Python's numbers agree with NumPy's, if not everywhere.
_GUARDS: dict[tuple[str, str], Callable[..., Vec]] = {
    ("i", "add"): _fits("add"),
    ("i", "subtract"): _fits("sub"),
    ("i", "multiply"): _fits("mul"),
    **dict.fromkeys([("i", "negative"), ("i", "absolute")], lambda a: a != -(2**63)),
    **dict.fromkeys([("i", "floor_divide"), ("i", "remainder")], lambda a, b: b > 0),
    **{("f", name): lambda a, b: b != 0.0 for name in ("divide", "floor_divide", "remainder")},
    ("f", "sqrt"): lambda a: a >= 0.0,
}


class Number(NDArrayOperatorsMixin):
    """Stands for a Python float, int or bool. `isinstance` takes it for one."""

    def __init__(self, vec: Vec, origin: Hashable = None) -> None:
        # Numbers of equal origin are equal, so a path need not ask about them twice.
        self.vec, self.origin = vec, origin or object()

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return {F64: float, I64: int, BOOL: bool}[self.vec.dtype]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **options: object) -> Any:
        """`out` is passed over: ``x += 1`` makes a new number."""
        name, first, last = ufunc.__name__, given[0], given[-1]
        if not all(isinstance(x, int | float) for x in given):
            return {"equal": False, "not_equal": True}.get(name, NotImplemented)
        if name in COMPARISONS and first is last:
            guard(self.vec == self.vec)
            return bool(ufunc(0, 0))
        is_whole = all(isinstance(x, int) for x in given)
        is_huge = any(type(x) is not Number and not -(2**63) <= x < 2**63 for x in given)
        if is_huge and isinstance(self, int):
            if name in COMPARISONS:
                return bool(ufunc(*(0.0 if x is self else float(x) for x in given)))
            if (name, first) == ("remainder", 2**64):
                guard(self.vec > 0)
                return Number(((-self.vec).view(U64) % self.vec.view(U64)).view(I64))
        if name == "power" and type(last) is float and last == 0.5:
            name, given = "sqrt", given[:1]
        origin = name, *(x.origin if type(x) is Number else repr(x) for x in given)
        kind = "i" if is_whole and name in EXACT_OPERATIONS["i"] else "f"
        if name.startswith("bitwise") and all(isinstance(x, bool) for x in given):
            return Number(EXACT_OPERATIONS["b"][name](*align(*map(plain, given))), origin)
        if name not in EXACT_OPERATIONS[kind]:
            self.__float__()
        operands = [(_as_int if kind == "i" else _as_float)(x) for x in given]
        if agrees := _GUARDS.get((kind, name)):
            guard(agrees(*operands))
        return Number(EXACT_OPERATIONS[kind][name](*operands), origin)

    def __floor__(self) -> Number:
        guard(abs(x := _as_float(self)) < 2.0**63)
        return Number(floor(x).to(I64))

    def __bool__(self) -> bool:
        return assume(self.vec if self.vec.dtype == BOOL else self.vec != 0, self.origin)

    def __float__(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError(
            "in a native call this parameter is a stand-in, which takes exact operations only: "
            "write x ** 0.5 for math.sqrt(x), move the work into the formula, or call "
            "decline_if_compiling first"
        )

    __array__ = __float__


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

    reader: object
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
        self.given_as = dtype  # before it was widened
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

    def __iter__(self) -> Iterator[Number]:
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
        guard((size := word(plain(self.size))) > 0)
        ends = self.parameter.ends if self.parameter else on_stack(3)
        with if_any(ends[2] == 0 if self.parameter else constant(1, BOOL)):
            ends[2] = 1 + traced_scan(self.address, size, ends.cast(self.dtype))
        guard(ends[2] == 1)
        return Number(ends[0].view(self.dtype)), Number(ends[1].view(self.dtype))

    def min(self) -> Number:
        return self._ends[0]

    def max(self) -> Number:
        return self._ends[1]

    def sum(self, dtype: object = None) -> Number:
        return self.fold(constant(0, self.dtype), operator.add)

    def astype(self, dtype: DTypeLike, **options: bool) -> Array:
        if np.dtype(dtype) != self.dtype:
            raise Declined("a stand-in keeps its dtype")
        return self

    def __truediv__(self, divisor: Number) -> Array:
        result = Array(allocate(plain(self.size)), self.size, F64)
        with count_up(0, plain(self.size)) as i:
            Pointer(result.address, F64)[i] = (self[i] / divisor).vec
        return result


def epsilon_of(array: np.ndarray) -> float:
    """The precision of the values that the caller gave. Integers count as float64."""
    kind = array.given_as if isinstance(array, Array) else array.dtype
    return float(np.finfo(kind if kind.kind == "f" else F64).eps)


def empty(length: int, dtype: np.dtype) -> np.ndarray:
    """An array of 8-byte items, or a stand-in for one."""
    if is_tracing():
        return Array(allocate(plain(length)), length, dtype)  # type: ignore[return-value]
    return np.empty(length, dtype)


def somewhere(predicate: Callable[..., object], *values: object, if_so: object = True) -> Number:
    """Whether a predicate without `if` holds for some element. It looks only `if_so`."""
    arrays, looks = [x for x in values if isinstance(x, Array)], word(plain(if_so)) != 0
    count = word(plain(arrays[0].size))
    for x in arrays:
        is_in_step = x.parameter.is_expanded if len(arrays) > 1 and x.parameter else True
        size = word(plain(x.size))
        guard(~looks | ((size == count) & (size > 0) & (size <= _LONGEST_LOOK) & is_in_step))
    state = Locals(found=constant(0, BOOL))
    with count_up(0, where(looks, count, 0)) as i:
        holds = predicate(*(x[i] if isinstance(x, Array) else x for x in values))
        state.found = state.found | plain(holds)
    return Number(state.found)
