"""Calls the user's functions on chunks, and checks what they return."""

from __future__ import annotations

import copy
import importlib
import math
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.layout import CHUNK, pieces

# What NumPy says when `math.exp` or an `if` meets an array.
_WANTS_NUMBERS = re.compile("converted to Python scalars|truth value of an array")
_SCIPY_METHODS = "pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf", "isf"
_MOST_OVERFLOWS = 4096
_Function = TypeVar("_Function")
OnArrays = Callable[..., object]


def _one_by_one(function: Callable[..., object], *arguments: np.ndarray) -> np.ndarray:
    def at(*point: object) -> object:
        try:
            return function(*point)
        except (OverflowError, ZeroDivisionError):
            return math.nan  # where NumPy would go on with an infinity
        except ValueError as error:
            if not re.search("math domain error|expected a .* input", str(error)):
                raise
            return math.nan

    return np.array(list(map(at, *arguments)))


def _uncut(vectorized: np.vectorize, *arguments: np.ndarray) -> np.ndarray:
    """`numpy.vectorize` itself gives every result the type of the first."""
    return np.array(list(map(vectorized.pyfunc, *(x.tolist() for x in arguments))))


class _Unread:
    """An argument that only a constant function can take."""

    def _refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError("the argument was read")

    __array__ = __bool__ = __eq__ = __ne__ = __hash__ = _refuse  # type: ignore[assignment]


def _constant(value: np.ndarray, x: np.ndarray, *others: np.ndarray) -> np.ndarray:
    return np.full(len(x), value)


class _OnArrays:
    """A method of the user's SciPy subclass, which may have been written for numbers."""

    def __init__(self, method: Callable[..., object]) -> None:
        self._method = method

    def __call__(self, *arguments: ArrayLike) -> object:
        try:
            return self._method(*arguments)
        except (TypeError, ValueError) as error:
            if not _WANTS_NUMBERS.search(str(error)):
                raise
        arrays = np.broadcast_arrays(*arguments)
        return _one_by_one(self._method, *(x.ravel() for x in arrays)).reshape(arrays[0].shape)


def on_arrays(dist: Any) -> Any:
    """A SciPy distribution, frozen or not, or a copy whose own methods all take arrays."""
    stats, family = sys.modules.get("scipy.stats"), getattr(dist, "dist", dist)
    if not (stats and isinstance(family, stats.rv_continuous | stats.rv_discrete)):
        return dist
    methods = {f"_{name}": getattr(family, f"_{name}", None) for name in _SCIPY_METHODS}
    own = {
        name: _OnArrays(method)
        for name, method in methods.items()
        if method and not method.__module__.startswith(("scipy.", "fastrv."))
    }
    if not own:
        return dist
    vars(twin := copy.copy(family)).update(own)
    if family is dist:
        return twin
    (dist := copy.copy(dist)).dist = twin
    return dist


class UserFunction:
    """A function of arrays, or of numbers, that returns one number for each element.

    One that is `searched` meets absurd points, and gives NaN where it raises `OverflowError`.
    """

    def __init__(self, name: str, function: OnArrays, *, searched: bool = False) -> None:
        self.name, self._function = name, require_callable(name, function)
        self._overflows_left = _MOST_OVERFLOWS if searched else 0
        # Whether NumPy has no say in the type of its results.
        self.takes_numbers = False
        if (owner := getattr(function, "__self__", None)) is not (twin := on_arrays(owner)):
            self._function = getattr(twin, function.__name__)
        elif isinstance(function, np.vectorize) and not (function.otypes or function.signature):
            self._function, self.takes_numbers = partial(_uncut, function), True

    def _call(self, arguments: Sequence[np.ndarray]) -> object:
        function = self._function
        try:
            # Copies, because the function may work in place.
            return function(*(x.copy() for x in arguments))
        except OverflowError:
            if self._overflows_left <= 0:
                raise
            return self._around_overflows(arguments)
        except Exception as error:
            plain = getattr(function, "py_func", getattr(function, "_pyfunc", None))
            is_usual = all(x.dtype != np.longdouble or x.dtype == float for x in arguments)
            if (
                plain
                and is_usual
                and (isinstance(error, TypeError) or "Typing" in type(error).__name__)
            ):
                self._function = importlib.import_module("numba").vectorize(plain)
            elif not _WANTS_NUMBERS.search(str(error)) or any(x.ndim > 1 for x in arguments):
                raise
            elif self.takes_numbers:
                raise TypeError(f"{self.name} must work on arrays or on numbers") from error
            else:
                self._function, self.takes_numbers = partial(_one_by_one, function), True
        return self._call(arguments)

    def _around_overflows(self, arguments: Sequence[np.ndarray]) -> np.ndarray:
        if not (half := len(arguments[0]) // 2):
            self._overflows_left -= 1
            return np.full(1, math.nan)
        halves = [x[:half] for x in arguments], [x[half:] for x in arguments]
        return np.concatenate([np.ravel(self._call(part)) for part in halves])  # type: ignore[call-overload]

    def _is_constant(self, value: np.ndarray, arity: int) -> bool:
        """A sum or a maximum is one number too, but has to read its argument."""
        try:
            return bool(self._function(*[_Unread()] * arity) == value)
        except (TypeError, AttributeError, ValueError):
            return False

    def unchecked(self, *arguments: np.ndarray) -> np.ndarray:
        """The result with its shape and type checked, but not its values."""
        count = len(arguments[0])
        if count > CHUNK:
            parts = [[x[low:high] for x in arguments] for low, high in pieces(count)]
            return np.concatenate([self.unchecked(*part) for part in parts])
        if count == 1:  # a function of numbers would take one element for a number
            return self.unchecked(*(x.repeat(2, axis=0) for x in arguments))[:1]
        result = np.asarray(self._call(arguments))
        if not result.ndim and self._is_constant(result, len(arguments)):
            self._function, result = partial(_constant, result), np.full(count, result)
        if result.shape != (count,):
            raise ValueError(
                f"{self.name} returned shape {result.shape} for {count} points: it must return "
                f"one value for each, with shape ({count},)"
            )
        if result.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, got dtype {result.dtype}")
        return result

    def probe(self, *arguments: np.ndarray) -> np.ndarray:
        """`unchecked` on odd input, whose failure must not change how the function is called."""
        return copy.copy(self).unchecked(*arguments)

    def __call__(self, *arguments: np.ndarray) -> np.ndarray:
        result = self.unchecked(*arguments)
        if result.size and np.isnan(result.min()):
            self.refuse("NaN", np.isnan(result), *arguments)
        return result

    def require_density(self, values: np.ndarray, x: np.ndarray) -> None:
        if not values.min(initial=0) >= 0:
            self.refuse("NaN", np.isnan(values), x)
            self.refuse("a negative density", values < 0, x)

    def refuse(self, what: str, wrong: np.ndarray, *arguments: np.ndarray) -> None:
        if wrong.any():
            point = ", ".join(str(x[wrong.argmax()]) for x in arguments)
            raise ValueError(f"{self.name} returned {what} at {point}")


def require_callable(name: str, function: _Function) -> _Function:
    if not callable(function):
        raise TypeError(f"{name} must be callable, got {function!r}")
    return function
