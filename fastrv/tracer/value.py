"""The stand-in for an array that records what NumPy code does with it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from ..core.distribution import Distribution
from ..core.functions.evaluator import NEEDS_PYTHON, Slot
from ..core.functions.methods import checked_argument
from ..core.rules import Traced
from ..simd.operations import COMPARISONS
from .law_calls import LawCall
from .operations import OPERATIONS
from .program import DTYPES, Constant, Program, Step
from .rewrites import FUNCTIONS, UFUNCS
from .rewrites import CannotCompile as CannotCompile
from .tables import seeing_tables

_WIDER = {"b": "bif", "i": "if", "u": "uf", "f": "f"}
_MOST_STEPS = 5000
# Up to here, a whole power is multiplied out.
_MOST_FACTORS = 4


class _NoArray(CannotCompile):
    """NumPy took a value for an array, as it does an index."""


class Tape:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: list[Constant] = []

    def record(self, name: str, kind: str, *operands: int) -> Value:
        if len(self.steps) == _MOST_STEPS:
            raise CannotCompile(f"the function is too long to compile: over {_MOST_STEPS} steps")
        self.steps.append((name, kind, *operands))
        return Value(self, len(self.steps) - 1, kind)

    def value(self, x: object) -> Value:
        if isinstance(x, Value):
            if x._tape is not self:
                raise CannotCompile("a value was kept from another call of a compiled function")
            if x._index < 0:
                raise CannotCompile(
                    "+=, *= and the like change an array in place, and this one is read again "
                    "under another name: write y = y * 2, or np.multiply(y, 2, out=y)"
                )
            return x
        number = np.asarray(float(x) if type(x) is int and not -(2**63) <= x < 2**63 else x)
        if number.ndim or number.dtype.kind not in "biuf":
            raise CannotCompile(
                f"a compiled function works on its arguments and on real numbers, got {x!r}: "
                "pass an array as an argument"
            )
        return self.constant(number.item(), kind_of(number.dtype))

    def constant(self, given: Constant, kind: str) -> Value:
        if not isinstance(given, str | LawCall | np.ndarray):
            given = float(given) if kind == "f" else int(given)
        self.constants.append(given)
        return self.record("constant", kind, len(self.constants) - 1)

    def converted(self, x: object, kind: str) -> Value:
        value = self.value(x)
        return value if value._kind == kind else self.record("convert", kind, value._index)

    def _promoted(self, *given: object) -> tuple[list[Value], str]:
        """The operands and their common kind. As in NumPy, a Python int takes on a uint64's."""
        is_unsigned = any(isinstance(x, Value) and x._kind == "u" for x in given)
        values = [
            self.constant(x, "u")
            if is_unsigned and type(x) is int and 0 <= x < 2**64
            else self.value(x)
            for x in given
        ]
        return values, np.result_type(*(DTYPES[value._kind] for value in values)).kind

    def apply(self, name: str, *given: object) -> Value:
        """In the narrowest kind that holds the operands and has the operation, as NumPy does."""
        values, common = self._promoted(*given)
        is_exact = name in OPERATIONS["u"] and name not in COMPARISONS
        if (
            is_exact
            and "u" in (value._kind for value in values)
            and any(
                (type(x) is int and value._kind != "u") or (value._is_number and value._kind == "i")
                for x, value in zip(given, values, strict=True)
            )
        ):
            raise CannotCompile(
                "a uint64 would go through a float here, and lose its last bits: write the other "
                "integer as a constant from 0 to 2**64 - 1 or pass a np.uint64, or use a float"
            )
        kind = next((kind for kind in _WIDER[common] if name in OPERATIONS[kind]), None)
        if kind is None:
            _refuse_function(name)
        operands = (self.converted(value, kind)._index for value in values)
        return self.record(name, "b" if name in COMPARISONS else kind, *operands)

    def where(self, condition: object, a: object, b: object) -> Value:
        sides, kind = self._promoted(a, b)
        operands = self.converted(condition, "b"), *(self.converted(side, kind) for side in sides)
        return self.record("where", kind, *(operand._index for operand in operands))

    def _table(self, table: np.ndarray) -> list[int]:
        own = np.array(table, DTYPES[kind_of(table.dtype).replace("b", "i")]).reshape(-1)
        return [self.constant(x, "i")._index for x in (own, own.size)]

    def look_up(self, table: np.ndarray, index: Value) -> Value:
        """In the flattened table. An index outside it gives some entry."""
        kind = kind_of(table.dtype)
        found = self.record("look_up", kind.replace("b", "i"), *self._table(table), index._index)
        return self.converted(found, kind)

    def search(self, table: np.ndarray, x: object, is_right: bool) -> Value:
        given = *self._table(table), self.converted(x, "f")._index
        return self.record("search_right" if is_right else "search_left", "i", *given)

    def run(self, function: Callable[..., object], *arguments: Any, **options: Any) -> object:
        """Call the user's function, and again with tables if it indexes an array."""
        values = [x for x in (*arguments, *options.values()) if isinstance(x, Value)]
        steps, constants, places = len(self.steps), len(self.constants), [x._index for x in values]
        try:
            return function(*arguments, **options)
        except _NoArray:
            del self.steps[steps:], self.constants[constants:]
        for value, place in zip(values, places, strict=True):
            value._index = place
        return seeing_tables(function)(*arguments, **options)

    def power(self, base: object, exponent: Value | float) -> Value:
        x, y = self.value(base), self.value(exponent)
        is_whole = "f" not in (x._kind, y._kind)
        if isinstance(exponent, Value) or not (
            is_whole or exponent in range(-_MOST_FACTORS, _MOST_FACTORS + 1)
        ):
            is_root = not isinstance(exponent, Value) and exponent == 0.5
            return self.apply("sqrt", x) if is_root else self.apply("power", x, y)
        if is_whole and exponent not in range(64):
            raise CannotCompile("an integer's power must be from 0 to 63: write a float exponent")
        x = self.converted(x, x._kind.replace("b", "i") if is_whole else "f")
        # Dividing first keeps a tiny result that the product's overflow would lose.
        factor = x if exponent >= 0 else 1.0 / x
        result = self.converted(1, x._kind) if exponent == 0 else factor
        for _ in range(int(abs(exponent)) - 1):
            result = result * factor
        return result


def kind_of(dtype: np.dtype) -> str:
    return "u" if dtype == np.uint64 else dtype.kind.replace("u", "i")


def _refuse_function(name: str) -> NoReturn:
    if name.startswith("bitwise") or name == "invert":
        raise CannotCompile("&, | and ~ need comparisons in brackets, as in (x > 0) & (x < 1)")
    known = sorted({*OPERATIONS["f"], *UFUNCS, *FUNCTIONS} - {*COMPARISONS})
    raise CannotCompile(
        f"{name} cannot be compiled: write it with operators and {', '.join(known)}"
    )


def _name_of(function: object) -> str:
    """The name of a function of NumPy's or SciPy's. The user's own may share one."""
    name = getattr(function, "__name__", repr(function))
    libraries = np, sys.modules.get("scipy.special")
    if not any(getattr(library, name, None) is function for library in libraries):
        _refuse_function(f"this {name}, which is not NumPy's own,")
    return name


def _augmented(ufunc: np.ufunc) -> Callable[[Value, object], Value]:
    def operation(self: Value, other: object) -> Value:
        result = ufunc(self, other)
        # It would change an array and not a number, so its other names must not be read again.
        if not self._is_number:
            self._index = -1
        return result

    return operation


class Value(NDArrayOperatorsMixin, Traced):
    """All the values of one variable at once."""

    __slots__ = ("_tape", "_index", "_kind", "_is_number")

    def __init__(self, tape: Tape, index: int, kind: str, is_number: bool = False) -> None:
        self._tape, self._index, self._kind, self._is_number = tape, index, kind, is_number

    __iadd__, __isub__, __imul__ = map(_augmented, (np.add, np.subtract, np.multiply))
    __itruediv__, __ifloordiv__ = map(_augmented, (np.divide, np.floor_divide))
    __imod__, __ipow__ = map(_augmented, (np.remainder, np.power))
    __iand__, __ior__, __ixor__ = map(_augmented, (np.bitwise_and, np.bitwise_or, np.bitwise_xor))
    __ilshift__, __irshift__ = map(_augmented, (np.left_shift, np.right_shift))

    def _result(self, result: object, given: Sequence[object], out: object = None) -> Value:
        """A new variable, even where the result is one of the operands; or else `out`, changed."""
        tape, result = self._tape, self._tape.value(result)
        if out is None:
            is_number = all(x._is_number for x in given if isinstance(x, Value))
            return Value(tape, result._index, result._kind, is_number)
        if not isinstance(out, Value):
            raise CannotCompile("out= must be a value that the compiled function has made")
        have, wanted = DTYPES[result._kind], DTYPES[tape.value(out)._kind]
        if not np.can_cast(have, wanted, "same_kind"):
            raise CannotCompile(f"out= holds {wanted}, and cannot take a result of {have}")
        out._index = tape.converted(result, out._kind)._index
        return out

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Value:
        name, (out, *others) = _name_of(ufunc), options.pop("out", [None])
        if method != "__call__" or options or others:
            raise CannotCompile(f"{name} must work element by element, with no option but out=")
        if rewrite := UFUNCS.get(name):
            return self._result(rewrite(self._tape, *given), given, out)
        return self._result(self._tape.apply(name, *given), given, out)

    def __array_function__(
        self,
        function: object,
        types: object,
        given: Sequence[object],
        options: Mapping[str, object],
    ) -> Value:
        if (name := _name_of(function)) not in FUNCTIONS:
            _refuse_function(name)
        options = dict(options)
        out = options.pop("out", None)
        result = FUNCTIONS[name](self._tape, *given, **options)
        return self._result(result, [*given, *options.values()], out)

    def _require(self, condition: object, words: str) -> None:
        operands = self._tape.converted(condition, "b"), self._tape.constant(words, "i")
        self._tape.record("require", "b", *(operand._index for operand in operands))

    def _apply_function(self, dist: Distribution, name: str, x: object, out: object) -> Value:
        tape, traced = self._tape, {k: v for k, v in dist._arguments.items() if type(v) is Value}
        slots = {key: Slot(row) for row, key in enumerate(traced)}
        if dist.batch_shape:
            raise CannotCompile(
                "a law in a compiled function takes numbers and its values, no arrays"
            )
        call = LawCall(name, type(dist), dist._arguments | slots) if slots else LawCall(name, dist)
        if call.evaluator.calls_python:
            raise CannotCompile(NEEDS_PYTHON)
        given = [checked_argument(name, x), *traced.values()]
        operands = tape.constant(call, "i"), *(tape.converted(value, "f") for value in given)
        result = tape.record("function", "f", *(operand._index for operand in operands))
        return self._result(result, given, out)

    def astype(self, dtype: DTypeLike) -> Value:
        if np.dtype(dtype) not in (np.float64, np.int64, np.bool):
            raise CannotCompile(f"astype takes float, int or bool here, got {dtype!r}")
        return self._result(self._tape.converted(self, np.dtype(dtype).kind), [self])

    def _look_up(self, table: np.ndarray, indices: Sequence[object]) -> Value:
        if len(indices) != table.ndim or table.dtype.kind not in "biuf" or not table.size:
            raise CannotCompile(
                "a constant array must hold numbers, and take an index for each axis"
            )
        tape, flat = self._tape, self._tape.constant(0, "i")
        for given, length in zip(indices, table.shape, strict=True):
            if (index := tape.value(given))._kind not in "iu":
                raise CannotCompile("an index must be an integer: write x.astype(int)")
            self._require((index >= -length) & (index < length), "an index is out of bounds")
            index = tape.converted(index, "i")
            flat = flat * length + tape.where(index < 0, index + length, index)
        return self._result(tape.look_up(table, flat), indices)

    def round(self, decimals: int = 0) -> Value:
        return self._result(FUNCTIONS["round"](self._tape, self, decimals), [self])

    def copy(self) -> Value:
        return self._result(self, [self])

    def clip(self, min: object = None, max: object = None, out: object = None) -> Value:
        return self._result(FUNCTIONS["clip"](self._tape, self, min, max), [self, min, max], out)

    def __bool__(self) -> bool:
        raise CannotCompile(
            "`if`, `while`, `and`, `or`, `not`, `min` and `max` cannot test a compiled value: "
            "write np.where(condition, a, b), &, |, ~, np.minimum or np.maximum, or "
            "draw.accept(condition)"
        )

    def __float__(self, *digits: object) -> NoReturn:
        raise CannotCompile(
            "a compiled value is not one Python number: write np.exp for math.exp and so on, "
            "scipy.special.gammaln for math.lgamma, and x.astype(int) for int(x)"
        )

    __int__ = __index__ = __round__ = __trunc__ = __float__

    def __array__(self, *arguments: object, **options: object) -> NoReturn:
        raise _NoArray(
            "a compiled value is not an array to convert, index or measure: write the formula for "
            "one element with NumPy's functions, and np.where for a masked assignment. An array "
            "that it indexes must be a global, a variable of an enclosing function or a default"
        )

    __len__ = __iter__ = __getitem__ = __setitem__ = __array__

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self.__array__()

    def __repr__(self) -> str:
        return "<a value being compiled>"


def trace(
    function: Callable[..., object],
    kinds: Sequence[str],
    tape: Tape | None = None,
    numbers: Sequence[bool] = (),
) -> Program:
    """Run `function` once, on a value of each kind. Some may stand for `numbers`, not arrays."""
    tape = tape or Tape()
    inputs = [tape.record("input", kind, j) for j, kind in enumerate(kinds)]
    for value, is_number in zip(inputs, numbers, strict=False):
        value._is_number = is_number
    result = function(*inputs)
    if result is None or isinstance(result, tuple | list):
        raise CannotCompile(f"a compiled function must return one value, got {result!r}")
    output = tape.value(result)._index
    return Program("".join(kinds), tuple(tape.steps), output, tuple(tape.constants))
