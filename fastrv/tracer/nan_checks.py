"""The checks that Python makes on the user's functions, as steps of a compiled one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.recipes import Recipe
from . import Program, trace
from .value import Tape, Value


def fault(tape: Tape, condition: Value, *shown: Value) -> None:
    """Stop the fill where the condition holds, and keep `shown` to explain it by."""
    tape.record("fault", "b", tape.value(condition)._index, *(value._index for value in shown))


def nan_checked(function: Callable[..., object], kinds: str) -> Program:
    """The function of values of these kinds, or, with none, of one uniform."""
    tape = Tape()

    def body(*values: Value) -> Value:
        values = values or (tape.record("uniform", "f"),)
        result = tape.value(function(*values))
        fault(tape, result != result, *values)
        return result if kinds else result.astype(float)

    return trace(body, kinds, tape)


def without_nan(name: str, function: Callable[..., object], kinds: str, *parts: Recipe) -> Recipe:
    """The recipe for `nan_checked`, on values from the parts."""

    def explain(*rows: np.ndarray) -> None:
        point = ", ".join(str(row[0]) for row in rows[: max(len(parts), 1)])
        raise ValueError(f"{name} returned NaN at {point}")

    return nan_checked(function, kinds).recipe(*parts, explain=explain)
