"""Calls the user's functions on chunks, and checks what they return."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .layout import CHUNK, pieces

# What NumPy says when `math.exp` or an `if` meets an array.
_WANTS_NUMBERS = re.compile("converted to Python scalars|truth value of an array")


def _one_by_one(function: Callable[..., Any], *arguments: np.ndarray) -> np.ndarray:
    def at(*point: Any) -> Any:
        try:
            return function(*point)
        except (OverflowError, ZeroDivisionError):
            return math.nan  # where NumPy would go on with an infinity
        except ValueError as error:
            if not re.search("math domain error|expected a .* input", str(error)):
                raise
            return math.nan

    return np.array(list(map(at, *arguments)))


class UserFunction:
    """A function of arrays, or of numbers, that returns one number for each element."""

    def __init__(self, name: str, function: Any) -> None:
        self.name, self._function = name, require_callable(name, function)

    def _call(self, arguments: Sequence[np.ndarray]) -> Any:
        function = self._function
        try:
            # Copies, because the function may work in place.
            return function(*(x.copy() for x in arguments))
        except Exception as error:
            plain = getattr(function, "py_func", getattr(function, "_pyfunc", None))
            if plain and (isinstance(error, TypeError) or "Typing" in type(error).__name__):
                import numba

                self._function = numba.vectorize(plain)
            elif _WANTS_NUMBERS.search(str(error)) and all(x.ndim == 1 for x in arguments):
                self._function = partial(_one_by_one, function)
            else:
                raise
        return self._function(*arguments)

    def unchecked(self, *arguments: np.ndarray) -> np.ndarray:
        """The result with its shape and type checked, but not its values."""
        count = len(arguments[0])
        if count > CHUNK:
            parts = [[x[low:high] for x in arguments] for low, high in pieces(count)]
            return np.concatenate([self.unchecked(*part) for part in parts])
        if count == 1:  # a function of numbers would take one element for a number
            return self.unchecked(*(x.repeat(2, axis=0) for x in arguments))[:1]
        result = np.asarray(self._call(arguments))
        if result.shape != (count,):
            raise ValueError(
                f"{self.name} returned shape {result.shape} for {count} points: it must return "
                f"one value for each, with shape ({count},)"
            )
        if result.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, got dtype {result.dtype}")
        return result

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


def require_callable(name: str, function: Any) -> Any:
    if not callable(function):
        raise TypeError(f"{name} must be callable, got {function!r}")
    return function
