"""The vocabulary of parameter rules.

A rule turns an argument into a Python number or an array, or raises. Messages begin with NumPy's
wording, which programs match on. Arrays are never converted or expanded here, so a check needs
no memory that grows with them.
"""

import itertools
import math
import operator
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..compiler.array_scans import ends_of
from ..compiler.paths import refuse
from ..compiler.stand_ins import Array, Number, somewhere
from ..host.float_mode import TINIEST
from ..runtime.layout import CHUNK, without_repeats
from ..simd.vec import is_tracing

# Constructors run inside `numpy.errstate`.
_WRAPPERS = "fastrv.", "numpy._core._ufunc_config"
INT64_MAX = 2**63 - 1
_MOST = sys.float_info.max

# A parameter as a distribution keeps it: a number, or else an array.
Reals: TypeAlias = float | np.ndarray
Wholes: TypeAlias = int | np.ndarray
_Result = TypeVar("_Result")
_Kind: TypeAlias = DTypeLike | None


class Traced:
    """A value in the user's compiled function. What it must meet is checked as that runs."""

    __slots__ = ()

    def _require(self, condition: object, words: str) -> None:
        raise NotImplementedError

    def _look_up(self, table: np.ndarray, indices: Sequence[object]) -> object:
        raise NotImplementedError


def as_numbers(name: str, value: object, kind: type = float) -> Any:
    """A Python float or int, or an array that NumPy would read as one of float64 or int64."""
    if isinstance(value, Number | Array):
        return value
    dtype = np.float64 if kind is float else np.int64
    try:
        array = np.asarray(value)
        if array.dtype != dtype and not np.can_cast(array.dtype, dtype):
            if isinstance(value, np.ndarray):
                raise TypeError(
                    f"Cannot cast array data from {array.dtype!r} to {np.dtype(dtype)!r}"
                )
            array = np.asarray(array.tolist(), dtype=dtype)
            if isinstance(value, str | bytes | None):
                raise TypeError(f"got {value!r}")
    except (TypeError, ValueError, OverflowError) as error:
        wanted = "a real number" if kind is float else "a 64-bit integer"
        raise type(error)(f"{name} must be {wanted} or an array of them: {error}") from None
    return array if array.ndim else kind(array)


def extremes(value: Reals) -> tuple[float, ...]:
    """The least and the greatest value, and NaN if there is one. Empty for an empty array."""
    if not isinstance(value, np.ndarray):
        return (value,)
    if isinstance(value, Array):
        return value.min(), value.max()
    if value.size == 0:
        return ()
    distinct = without_repeats(value)
    if ends := ends_of(distinct):
        return ends
    return np.fmin.reduce(distinct, None).item(), np.fmax.reduce(distinct, None).item(), math.nan


def smallest(value: Reals, default: float = math.inf) -> float:
    return value.min() if isinstance(value, Array) else min(extremes(value), default=default)


def largest(value: Reals, default: float = 0) -> float:
    return value.max() if isinstance(value, Array) else max(extremes(value), default=default)


def over_chunks(
    function: Callable[..., _Result], *values: Reals, dtype: _Kind = np.float64
) -> list[_Result]:
    """`function` of successive chunks of the broadcast values, converted to `dtype`."""
    if not any(isinstance(value, np.ndarray) for value in values):
        return [function(*values)]
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    dtypes = None if dtype is None else [dtype] * len(values)
    chunks = np.nditer(values, flags, op_dtypes=dtypes, casting="unsafe", buffersize=CHUNK)
    with np.errstate(all="ignore"):
        return [function(*chunk) if len(values) > 1 else function(chunk) for chunk in chunks]


def _at_a_corner(predicate: Callable[..., object], values: Sequence[Reals], dtype: _Kind) -> object:
    """Whether it holds for some choice among the parameters' ends, or those are not known."""
    ends = [extremes(value) for value in values]
    if not is_tracing():
        if not all(ends) or any(x != x for pair in ends for x in pair):
            return True
        if dtype is np.float64:
            ends = [tuple(map(float, pair)) for pair in ends]
    return reduce(operator.or_, itertools.starmap(predicate, itertools.product(*ends)))


def anywhere(
    predicate: Callable[..., Any], *values: Reals, dtype: _Kind = np.float64, at_ends: bool = False
) -> bool:
    """Whether a predicate of several parameters holds for some element.

    One that can hold only if it does `at_ends` of the parameters' ranges is tried there first.
    """
    if not any(isinstance(value, np.ndarray) for value in values):
        if not isinstance(found := predicate(*values), Traced):
            return bool(found)
        found._require(operator.eq(found, False), "the parameters of a law do not fit together")
        return False
    is_possible = _at_a_corner(predicate, values, dtype) if at_ends else True
    if is_tracing():
        return bool(somewhere(predicate, *values, if_so=is_possible))
    if not is_possible:
        return False
    return any(over_chunks(lambda *chunk: predicate(*chunk).any(), *values, dtype=dtype))


def is_scalar(*values: object) -> bool:
    return not any(isinstance(value, np.ndarray) for value in values)


@dataclass(frozen=True)
class Rule:
    """An interval that a parameter must lie in."""

    demand: str = ""
    # NumPy's message, with {0} for the name.
    violation: str = ""
    low: float = -math.inf
    high: float = math.inf
    kind: type = float
    allows_nan: bool = True
    refuses_negative_zero: bool = False
    too_large: str = ""
    # How many trailing axes belong to one value: 1 for a vector, 2 for a matrix.
    core_ndim: int = 0
    # For a named option: its values, the default first.
    choices: tuple[str, ...] = ()
    broadcasts: ClassVar[bool] = True

    def __call__(self, name: str, value: Any) -> Any:
        if (type(value) is int and abs(value) > INT64_MAX) or type(value) is not self.kind:
            if isinstance(value, Traced):
                return self._when_run(name, value)
            value = self.numbers(name, value)
        if self.core_ndim and getattr(value, "ndim", 0) < self.core_ndim:
            refuse(f"{name} must have at least {self.core_ndim} dimension(s)")
        if self.demand:
            for x in extremes(value):
                # A user's jitted loop may run where subnormals are taken for 0.
                is_above = x > 0 if self.low is TINIEST else self.low <= x
                if not ((is_above and x <= self.high) or (x != x and self.allows_nan)):
                    self._refuse(name, value, x)
                # A stand-in is never -0.0.
                is_suspect = self.refuses_negative_zero and not isinstance(x, Number) and x == 0
                if is_suspect and anywhere(_is_negative_zero, value):
                    self._refuse(name, value, -0.0)
        # Adding 0.0 turns -0.0 into 0.0, so that equal arguments give equal bits.
        return value + 0.0 if type(value) is float else value

    def numbers(self, name: str, value: object) -> Any:
        """The argument as a number or an array, not yet checked."""
        return as_numbers(name, value, self.kind)

    def _when_run(self, name: str, value: Any) -> Any:
        given, value = value, value.astype(self.kind)
        if self.kind is int:
            value._require(value == given, f"{name} must be a whole number")
        if self.demand:
            is_inside = (value >= self.low) & (value <= self.high)
            is_valid = is_inside | (value != value) if self.allows_nan else is_inside
            value._require(is_valid, f"{name} must be {self.demand}")
        return value

    def _refuse(self, name: str, value: Reals, offender: float) -> None:
        violation = self.too_large if self.too_large and offender > self.high else self.violation
        if isinstance(value, np.ndarray):
            violation = violation.replace("is NaN", "contains NaNs")
        refuse(f"{violation.format(name)}: {name} must be {self.demand}, got {offender}")


class Choice(Rule):
    def __call__(self, name: str, value: object) -> str:
        return one_of(name, value, self.choices)


class Unchecked(Rule):
    """Tells native calls the form of a parameter that the law checks by itself."""

    broadcasts = False

    def __call__(self, name: str, value: object) -> object:
        return value


def _is_negative_zero(x: Reals) -> np.ndarray | np.bool:
    return (x == 0) & np.signbit(x)


REAL = Rule()
FINITE = Rule("finite", "{0} is not finite", -_MOST, _MOST, allows_nan=False)
NUMBER = Rule("a number", "{0} is NaN", allows_nan=False)
NON_NEGATIVE = Rule("non-negative", "{0} < 0", 0.0, refuses_negative_zero=True)
POSITIVE = Rule("positive", "{0} <= 0", TINIEST)
POSITIVE_FINITE = Rule(
    "positive and finite", "{0} is out of range", TINIEST, sys.float_info.max, allows_nan=False
)
PROBABILITY = Rule("in [0, 1]", "{0} < 0, {0} > 1 or {0} is NaN", 0.0, 1.0, allows_nan=False)
POSITIVE_PROBABILITY = Rule(
    "in (0, 1]", "{0} <= 0, {0} > 1 or {0} contains NaNs", TINIEST, 1.0, allows_nan=False
)
WEIGHTS = Rule(
    "finite and non-negative",
    "{0} is negative or contains NaN",
    0.0,
    sys.float_info.max,
    allows_nan=False,
    too_large="{0} contains infinity",
    core_ndim=1,
)
COUNT = Rule("a non-negative integer", "{0} < 0", 0, kind=int)


def checked_probabilities(u: ArrayLike) -> np.ndarray:
    return np.asarray(PROBABILITY("u", u))


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """A named option; None picks the first."""
    if value is None:
        return next(iter(choices))
    if not isinstance(value, str) or value not in choices:
        refuse(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def whole_number(name: str, value: SupportsIndex, least: int = 0) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if number < least:
        refuse(f"{name} must be at least {least}, got {number}")
    return number


def require_scalar(arguments: Mapping[str, object], name: str) -> None:
    if isinstance(value := arguments[name], np.ndarray):
        raise ValueError(f"{name} must be one number, but has shape {value.shape}")


def caller_level() -> int:
    """The `stacklevel` at which a warning points to the first code outside this package."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_WRAPPERS):
        level, frame = level + 1, frame.f_back
    return level
