"""NumPy's exact operations on vectors, by their name and the kind that they work in.

A kind is "f" for float64, "i" for int64, "u" for uint64 or "b" for bool.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

from .vec import Vec, copysign, floor, intrinsic, sqrt, where

_Table = dict[str, Callable[..., Vec]]


def _extreme(is_first: Callable[[Vec, Vec], Vec]) -> Callable[[Vec, Vec], Vec]:
    return lambda a, b: where(is_first(a, b) | (a != a), a, b)


def _float_divmod(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """C's fmod is exact, so it is the same everywhere."""
    rest = a % b
    is_over = (rest != 0.0) & ((rest < 0.0) ^ (b < 0.0))
    quotient = (a - rest) / b - is_over.to(a.dtype)
    whole = floor(quotient) + (quotient - floor(quotient) > 0.5).to(a.dtype)
    whole = where(b == 0.0, a / b, where(quotient == 0.0, copysign(0.0, a / b), whole))
    return whole, where(rest == 0.0, copysign(0.0, b), where(is_over, rest + b, rest))


def _integer_divmod(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """0 and -1 would trap as divisors."""
    divisor = where((b == 0) | (b == -1), 1, b)
    quotient, rest = a // divisor, a % divisor
    is_over = (rest != 0) & ((rest < 0) ^ (b < 0))
    quotient = where(b == -1, -a, quotient - is_over.to(a.dtype))
    return where(b == 0, 0, quotient), where(is_over, rest + b, rest)


def _unsigned(divide: Callable[[Vec, Vec], Vec]) -> Callable[[Vec, Vec], Vec]:
    return lambda a, b: where(b == 0, 0, divide(a, where(b == 0, 1, b)))


def _shift(move: Callable[[Vec, Vec | int], Vec]) -> Callable[[Vec, Vec], Vec]:
    """NumPy shifts every bit out for a count of 64 or more, where LLVM defines nothing."""
    return lambda a, b: where((b >= 0) & (b < 64), move(a, b & 63), move(move(a, 63), 1))


COMPARISONS: _Table = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
_NUMERIC: _Table = {
    **COMPARISONS,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "negative": operator.neg,
    "minimum": _extreme(operator.lt),
    "maximum": _extreme(operator.gt),
}
_BITWISE: _Table = {
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
    "invert": operator.invert,
}
_WHOLE: _Table = {
    **_NUMERIC,
    **_BITWISE,
    "left_shift": _shift(operator.lshift),
    "right_shift": _shift(operator.rshift),
    "absolute": lambda k: where(k < 0, -k, k),
    "sign": lambda k: (k > 0).to(k.dtype) - (k < 0).to(k.dtype),
    **dict.fromkeys(("floor", "ceil", "trunc"), lambda k: k),
}
EXACT_OPERATIONS: dict[str, _Table] = {
    "b": {
        **_BITWISE,
        **dict.fromkeys(("add", "maximum"), operator.or_),
        **dict.fromkeys(("multiply", "minimum"), operator.and_),
    },
    "i": {
        **_WHOLE,
        "floor_divide": lambda a, b: _integer_divmod(a, b)[0],
        "remainder": lambda a, b: _integer_divmod(a, b)[1],
    },
    "u": {
        **_WHOLE,
        "floor_divide": _unsigned(operator.floordiv),
        "remainder": _unsigned(operator.mod),
    },
    "f": {
        **_NUMERIC,
        "divide": operator.truediv,
        "floor_divide": lambda a, b: _float_divmod(a, b)[0],
        "remainder": lambda a, b: _float_divmod(a, b)[1],
        "absolute": abs,
        "sqrt": sqrt,
        "copysign": copysign,
        "sign": lambda x: where(x == 0.0, 0.0, where(x != x, math.nan, copysign(1.0, x))),
        **{
            name: lambda x, name=name: intrinsic(name, x)
            for name in ("floor", "ceil", "trunc", "rint")
        },  # type: ignore[misc]
    },
}
