"""What each operation of a program does to vectors, by the NumPy name and the kind it works in.

A kind is "f" for float64, "i" for int64 or "b" for bool.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

from ..simd import elementary, trigonometry, whole_domain
from ..simd.vec import Vec, copysign, floor, intrinsic, sqrt, where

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


_CIRCULAR = "sin", "cos", "tan", "arcsin", "arccos"
_HYPERBOLIC = "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"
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
OPERATIONS: dict[str, _Table] = {
    "b": {
        **_BITWISE,
        **dict.fromkeys(("add", "maximum"), operator.or_),
        **dict.fromkeys(("multiply", "minimum"), operator.and_),
    },
    "i": {
        **_NUMERIC,
        **_BITWISE,
        "absolute": lambda k: where(k < 0, -k, k),
        "sign": lambda k: (k > 0).to(k.dtype) - (k < 0).to(k.dtype),
        "floor_divide": lambda a, b: _integer_divmod(a, b)[0],
        "remainder": lambda a, b: _integer_divmod(a, b)[1],
        **dict.fromkeys(("floor", "ceil", "trunc"), lambda k: k),
    },
    "f": {
        **_NUMERIC,
        **{name: getattr(trigonometry, name) for name in _CIRCULAR + _HYPERBOLIC},
        **{name: getattr(whole_domain, name) for name in ("log", "log1p", "expm1", "power")},
        "gammaln": whole_domain.gammaln,
        "ndtri": whole_domain.ndtri,
        "exp": elementary.exp,
        "arctan": elementary.atan,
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
