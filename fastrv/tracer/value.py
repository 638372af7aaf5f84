"""The stand-in for an array that records what NumPy code does with it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .operations import COMPARISONS, OPERATIONS
from .program import Program, Step

_KINDS = "bif"
_MOST_STEPS = 5000
# Up to here, a whole power is multiplied out.
_MOST_FACTORS = 4


class CannotCompile(TypeError):
    """The user's code does what a kernel cannot."""


class Tape:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: list[float] = []

    def record(self, name: str, kind: str, *operands: int) -> Value:
        if len(self.steps) == _MOST_STEPS:
            raise CannotCompile(f"the function is too long to compile: over {_MOST_STEPS} steps")
        self.steps.append((name, kind, *operands))
        return Value(self, len(self.steps) - 1, kind)

    def value(self, x: Any) -> Value:
        if isinstance(x, Value):
            if x._tape is not self:
                raise CannotCompile("a value was kept from another call of a compiled function")
            return x
        number = np.asarray(float(x) if type(x) is int and not -(2**63) <= x < 2**63 else x)
        if number.ndim or number.dtype.kind not in "biuf":
            raise CannotCompile(
                f"a compiled function works on its arguments and on real numbers, got {x!r}: "
                "pass an array as an argument"
            )
        kind = kind_of(number.dtype)
        self.constants.append(float(number) if kind == "f" else int(number))
        return self.record("constant", kind, len(self.constants) - 1)

    def converted(self, x: Any, kind: str) -> Value:
        value = self.value(x)
        return value if value._kind == kind else self.record("convert", kind, value._index)

    def apply(self, name: str, *given: Any) -> Value:
        """In the narrowest kind that holds the operands and has the operation, as NumPy does."""
        values = [self.value(x) for x in given]
        widest = max(_KINDS.index(value._kind) for value in values)
        kind = next((kind for kind in _KINDS[widest:] if name in OPERATIONS[kind]), None)
        if kind is None:
            _refuse_function(name)
        operands = (self.converted(value, kind)._index for value in values)
        return self.record(name, "b" if name in COMPARISONS else kind, *operands)

    def where(self, condition: Any, a: Any, b: Any) -> Value:
        sides = self.value(a), self.value(b)
        kind = max((side._kind for side in sides), key=_KINDS.index)
        operands = self.converted(condition, "b"), *(self.converted(side, kind) for side in sides)
        return self.record("where", kind, *(operand._index for operand in operands))

    def power(self, base: Any, exponent: Any) -> Value:
        x, y = self.value(base), self.value(exponent)
        is_whole = "f" not in (x._kind, y._kind)
        if isinstance(exponent, Value) or not (
            is_whole or exponent in range(-_MOST_FACTORS, _MOST_FACTORS + 1)
        ):
            is_root = not isinstance(exponent, Value) and exponent == 0.5
            return self.apply("sqrt", x) if is_root else self.apply("power", x, y)
        if is_whole and exponent not in range(64):
            raise CannotCompile("an integer's power must be from 0 to 63: write a float exponent")
        x = self.converted(x, "i" if is_whole else "f")
        # Dividing first keeps a tiny result that the product's overflow would lose.
        factor = x if exponent >= 0 else 1.0 / x
        result = self.converted(1, x._kind) if exponent == 0 else factor
        for _ in range(int(abs(exponent)) - 1):
            result = result * factor
        return result


def kind_of(dtype: np.dtype) -> str:
    return "f" if dtype == np.uint64 else dtype.kind.replace("u", "i")


def _refuse_function(name: str) -> NoReturn:
    if name.startswith("bitwise") or name == "invert":
        raise CannotCompile("&, | and ~ need comparisons in brackets, as in (x > 0) & (x < 1)")
    known = sorted({*OPERATIONS["f"], *_REWRITTEN, *_FUNCTIONS} - {*COMPARISONS})
    raise CannotCompile(
        f"{name} cannot be compiled: write it with operators and {', '.join(known)}"
    )


def _clip(
    tape: Tape, x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Value:
    for name, bound in ("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max):
        x = x if bound is None else tape.apply(name, x, bound)
    return x


def _divide(tape: Tape, x: Any, y: Any) -> Value:
    """A power of two has an exact reciprocal, and multiplying is several times faster."""
    if type(y) in (int, float) and 2.0**-64 < abs(y) < 2.0**64 and abs(math.frexp(y)[0]) == 0.5:
        return tape.apply("multiply", x, 1 / y)
    return tape.apply("divide", x, y)


def _logical(name: str) -> Callable[..., Value]:
    return lambda tape, *given: tape.apply(name, *(tape.converted(x, "b") for x in given))


_REWRITTEN: dict[str, Callable[..., Any]] = {
    "power": Tape.power,
    "divide": _divide,
    "clip": _clip,
    "positive": lambda tape, x: x,
    "square": lambda tape, x: x * x,
    "fabs": lambda tape, x: abs(x * 1.0),
    "exp2": lambda tape, x: tape.apply("power", 2.0, x),
    "isnan": lambda tape, x: x != x,
    "isinf": lambda tape, x: abs(x * 1.0) == math.inf,
    "isfinite": lambda tape, x: abs(x * 1.0) < math.inf,
    "logical_not": _logical("invert"),
    **{f"logical_{name}": _logical(f"bitwise_{name}") for name in ("and", "or", "xor")},
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": Tape.where,
    "clip": _clip,
    "zeros_like": lambda tape, x: tape.converted(0, x._kind),
    "ones_like": lambda tape, x: tape.converted(1, x._kind),
}


class Value(NDArrayOperatorsMixin):
    """All the values of one variable at once."""

    __slots__ = ("_tape", "_index", "_kind")

    def __init__(self, tape: Tape, index: int, kind: str) -> None:
        self._tape, self._index, self._kind = tape, index, kind

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        # `x += 1` asks for its first operand as the output. Values never change in place.
        if method != "__call__" or options.pop("out", given)[0] is not given[0] or options:
            raise CannotCompile(
                f"{ufunc.__name__} must work element by element, without out= or other options"
            )
        if rewrite := _REWRITTEN.get(ufunc.__name__):
            return rewrite(self._tape, *given)
        return self._tape.apply(ufunc.__name__, *given)

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function.__name__ not in _FUNCTIONS:
            _refuse_function(function.__name__)
        return _FUNCTIONS[function.__name__](self._tape, *given, **options)

    def astype(self, dtype: Any) -> Value:
        if np.dtype(dtype) not in (np.float64, np.int64, np.bool):
            raise CannotCompile(f"astype takes float, int or bool here, got {dtype!r}")
        return self._tape.converted(self, np.dtype(dtype).kind)

    def clip(self, min: Any = None, max: Any = None) -> Value:
        return _clip(self._tape, self, min, max)

    def __bool__(self) -> bool:
        raise CannotCompile(
            "`if`, `while`, `and`, `or`, `not`, `min` and `max` cannot test a compiled value: "
            "write np.where(condition, a, b), &, |, ~, np.minimum or np.maximum, or "
            "draw.accept(condition)"
        )

    def __float__(self) -> NoReturn:
        raise CannotCompile(
            "a compiled value is not one Python number: write np.exp for math.exp and so on, "
            "scipy.special.gammaln for math.lgamma, and x.astype(int) for int(x)"
        )

    __int__ = __index__ = __round__ = __trunc__ = __float__

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise CannotCompile(
            "a compiled value is not an array to convert, index or measure: write the formula for "
            "one element with NumPy's functions, and np.where for a masked assignment"
        )

    __len__ = __iter__ = __getitem__ = __setitem__ = __array__

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self.__array__()

    def __repr__(self) -> str:
        return "<a value being compiled>"


def trace(function: Callable[..., Any], kinds: Sequence[str], tape: Tape | None = None) -> Program:
    """Run `function` once, on a value of each kind."""
    tape = tape or Tape()
    result = function(*(tape.record("input", kind, j) for j, kind in enumerate(kinds)))
    if result is None or isinstance(result, tuple | list):
        raise CannotCompile(f"a compiled function must return one value, got {result!r}")
    output = tape.value(result)._index
    return Program("".join(kinds), tuple(tape.steps), output, tuple(tape.constants))
