"""Calls the user's functions on chunks, and checks what they return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.layout import CHUNK, pieces


class UserFunction:
    """A function of arrays that returns one number for each element."""

    def __init__(self, name: str, function: Any) -> None:
        self.name, self._function = name, require_callable(name, function)

    def _call(self, arguments: Sequence[np.ndarray]) -> Any:
        try:
            return self._function(*arguments)
        except Exception as error:
            plain = getattr(self._function, "py_func", getattr(self._function, "_pyfunc", None))
            if plain is None or not (
                isinstance(error, TypeError) or "Typing" in type(error).__name__
            ):
                raise
        # A Numba function written for scalars: compile it for arrays.
        import numba

        self._function = numba.vectorize(plain)
        return self._function(*arguments)

    def unchecked(self, *arguments: np.ndarray) -> np.ndarray:
        """The result with its shape and type checked, but not its values."""
        count = len(arguments[0])
        if count > CHUNK:
            parts = [[x[low:high] for x in arguments] for low, high in pieces(count)]
            return np.concatenate([self.unchecked(*part) for part in parts])
        # Copies, because the function may work in place.
        result = np.asarray(self._call([x.copy() for x in arguments]))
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
