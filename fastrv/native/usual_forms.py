"""Puts unusual arguments into the forms that a native call reads. No value changes by it."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.rules import INT64_MAX, Rule
from ..simd.vec import F64, I64

# A longer array is read in place by the general path, which it repays.
_LONGEST = 2**16
_READ_NATIVELY = frozenset((int, float, bool, str, type(None)))


def _unwrapped(x: Any, wanted: np.dtype) -> object:
    """The numbers in an object of pandas, sooner than `numpy.asarray` finds them."""
    if hasattr(type(x), "to_numpy") and type(x).__module__.partition(".")[0] == "pandas":
        array = np.asarray(x.to_numpy())
        return array if array.dtype in (wanted, I64) else x
    return x


def _parameter(x: object, rule: Rule | None) -> object:
    if rule is None or rule.choices or type(x) in _READ_NATIVELY:
        return x
    wanted = F64 if rule.kind is float else I64
    if rule.broadcasts:
        array = rule.numbers("x", _unwrapped(x, wanted))
    else:  # the law reads it in its own way, so only an array may change
        array = np.asarray(x) if rule.core_ndim and hasattr(x, "__array__") else x
    if type(array) is not np.ndarray or array.dtype == wanted:
        return array
    if rule.kind is float:  # a vector's rule may depend on its precision
        is_safe = array.dtype.kind in ("iub" if rule.core_ndim else "iubf")
    elif array.dtype.kind == "u" and array.itemsize == 8:
        is_safe = array.size <= _LONGEST and array.max(initial=0) <= INT64_MAX
    else:
        is_safe = array.dtype.kind in ("iub" if rule.broadcasts else "iu")
    if is_safe and array.size <= _LONGEST:
        return array.astype(wanted)
    return x if type(x) is np.ndarray else array  # a new array each time would call again for ever


def in_usual_form(rules: Sequence[Rule | None], given: Sequence[object]) -> list[object] | None:
    """`size`, `dtype`, `out` and the parameters; or None if none has a better form."""
    for x in given[3:]:
        if type(x) not in _READ_NATIVELY:
            break
    else:
        if type(given[0]) in _READ_NATIVELY:
            return None
    size, dtype, out, *parameters = given
    try:
        lengths = _unwrapped(size, I64) if getattr(size, "ndim", 0) == 1 else size
        usual = [lengths, dtype, out, *map(_parameter, parameters, rules)]
    except (TypeError, ValueError, OverflowError):
        return None
    return usual if any(map(operator.is_not, usual, given)) else None
