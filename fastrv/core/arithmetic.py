"""The operators of a distribution. `methods/rescaled.py` supplies what they make."""

from __future__ import annotations

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .rules import as_numbers

Law = TypeVar("Law")


def _negated(x: ArrayLike) -> object:
    """NumPy would wrap an unsigned or a narrow integer round."""
    if isinstance(x, Arithmetic) or type(x) is int:
        return -x
    is_whole = np.asarray(x).dtype.kind in "biu"
    numbers = as_numbers("shift", x, int if is_whole else float)
    if is_whole and np.any(numbers == -(2**63)):
        raise OverflowError("shift must be above -2**63")
    return np.negative(numbers, dtype=np.int64 if is_whole else float)


class Arithmetic(Generic[Law]):
    # So that an array on the left hands the operation over, and makes no array of laws.
    __array_ufunc__, __pandas_priority__ = None, 5000

    def _rescaled(self, scale: object = 1, divisor: object = 1, shift: object = 0) -> Law:
        raise NotImplementedError

    def __add__(self, shift: ArrayLike) -> Law:
        return self._rescaled(shift=shift)

    def __sub__(self, shift: ArrayLike) -> Law:
        return self._rescaled(shift=_negated(shift))

    def __rsub__(self, shift: ArrayLike) -> Law:
        return self._rescaled(-1, shift=shift)

    def __mul__(self, scale: ArrayLike) -> Law:
        return self._rescaled(scale)

    def __truediv__(self, divisor: ArrayLike) -> Law:
        is_law = isinstance(divisor, Arithmetic)
        return self._rescaled(1.0, divisor if is_law else as_numbers("divisor", divisor))

    def __neg__(self) -> Law:
        return self._rescaled(-1)

    __radd__, __rmul__ = __add__, __mul__
