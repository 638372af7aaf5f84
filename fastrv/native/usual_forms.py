"""Puts unusual arguments into the forms that a native call reads. No value changes by it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.rules import Rule
from ..runtime.nodes.narrowing import DTYPES
from ..simd.vec import F64, I64

# A longer array is read in place by the general path, which it repays.
LONGEST = 2**16
_CANONICAL = {dtype: dtype for dtype in DTYPES[1:]}


def _size(size: Any) -> object:
    if size is None or type(size) is int:
        return size
    if type(size) in (tuple, list):
        is_odd = any(type(length) is not int for length in size)
        is_whole = is_odd and all(type(x) is int or isinstance(x, np.integer) for x in size)
        return tuple(map(int, size)) if is_whole else size
    is_whole = isinstance(size, np.ndarray | np.integer) and size.dtype.kind in "iu"
    return size.tolist() if is_whole and size.ndim < 2 else size


def _parameter(x: Any, rule: Rule | None) -> object:
    if rule is None or rule.choices or x is None or type(x) is rule.kind:
        return x
    if type(x) is float:  # NumPy cuts it to an integer
        return int(x) if rule.broadcasts and abs(x) < 2.0**63 else x
    if type(x) is int or isinstance(x, str):
        return x
    wanted, array = F64 if rule.kind is float else I64, x
    if type(x) is not np.ndarray:
        is_long = isinstance(x, list | tuple | range) and len(x) > LONGEST
        if is_long or not (hasattr(x, "__array__") or isinstance(x, list | tuple | range | bool)):
            return x
        try:
            array = np.asarray(x)
        except (TypeError, ValueError):
            return x
    if array.dtype != wanted:
        # A vector's rule may depend on its type.
        is_open = not rule.core_ndim or (array.dtype.kind in "iu" and rule.kind is int)
        if not (is_open and array.size <= LONGEST and np.can_cast(array.dtype, wanted)):
            return x
        array = array.astype(wanted)
    return array if array.ndim else array.item()


def usual(
    rules: Sequence[Rule | None], size: object, dtype: object, *parameters: object
) -> list[object]:
    """Each argument itself, if it has no better form."""
    if type(dtype) is str and dtype in np.sctypeDict:
        dtype = _CANONICAL.get(np.dtype(dtype), dtype)
    return [_size(size), dtype, *map(_parameter, parameters, rules)]


def by_way_of_c_order(
    call: Callable[..., Any], size: Any, dtype: Any, out: Any, *given: Any
) -> np.ndarray | None:
    """None unless `out` is a short array in Fortran's order."""
    flags = out.flags if type(out) is np.ndarray and out.size <= LONGEST else None
    if not (flags and flags.f_contiguous and flags.behaved and not flags.c_contiguous):
        return None
    out[...] = call(size, dtype, np.empty(out.shape, out.dtype), *given)
    return out


def around_nan(
    call: Callable[..., np.ndarray],
    rules: Sequence[Rule | None],
    size: object,
    dtype: object,
    out: object,
    *given: Any,
) -> np.ndarray | None:
    """None unless a short array holds NaN that its law hands on. Another value stands in."""
    stand_ins, masks = list(given), []
    for j, (x, rule) in enumerate(zip(given, rules, strict=True)):
        is_real = type(x) is np.ndarray and x.dtype == F64 and 0 < x.size <= LONGEST
        if is_real and rule and rule.allows_nan and not rule.core_ndim and (mask := x != x).any():
            if (other := np.fmax.reduce(x, None)) != other:
                return None
            stand_ins[j] = np.where(mask, other, x)
            masks.append(mask)
    if not masks:
        return None
    result = call(size, dtype, out, *stand_ins)
    for mask in masks:
        np.copyto(result, np.nan, where=mask)
    return result
