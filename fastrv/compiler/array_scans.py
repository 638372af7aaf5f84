"""The least and the greatest of many numbers, in one pass over memory."""

from functools import partial

import numpy as np

from ..simd.flow import Locals, count_up, if_any, if_else
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I64, Vec, concatenate, maximum, minimum, where, word
from .cpython import without_gil
from .link import address_of
from .routine import Routine, routine, vector_lanes

# With fewer values, NumPy's two passes stay in the cache.
_LONG = 2**16
_AHEAD = 1024
_NEGATIVE_ZERO = -(2**63)


def is_unusual(x: Vec) -> Vec:
    return (x != x) | (x.view(I64) == _NEGATIVE_ZERO)


def _scanner(dtype: np.dtype) -> Routine:
    def scan(address: Vec, count: Vec, out: Vec) -> Vec:
        """Stores the two ends of one value or more, and returns whether any `is_unusual`."""
        values, lanes = Pointer(address, I64), vector_lanes() // 2

        def start(x: Vec) -> Locals:
            return Locals(low=x, high=x, top=x ^ _NEGATIVE_ZERO)

        def take(seen: Locals, x: Vec) -> None:
            seen.low, seen.high = minimum(x, seen.low), maximum(x, seen.high)
            if dtype == F64:
                seen.top = maximum(x ^ _NEGATIVE_ZERO, seen.top)  # as if unsigned

        found = start(values[0])
        with if_any((whole := count & -lanes) > 0):
            wide = start(values[0].spread(lanes))
            with count_up(0, whole, lanes) as i:
                take(wide, values.load(i, lanes))
                (values + (i + _AHEAD)).prefetch(lanes, writing=False)
            ends = on_stack(4 * lanes)
            ends.store(0, concatenate([wide.low, wide.high, wide.top ^ _NEGATIVE_ZERO, wide.low]))
            with count_up(0, 3 * lanes) as i:
                take(found, ends[i])
        with count_up(whole, count) as i:
            take(found, values[i])
        low, high, top = found.low, found.high, found.top ^ _NEGATIVE_ZERO
        if dtype == F64:
            # As integers, the bits of negative floats rise from -0.0, and have the top bit set.
            low, high = where(low < 0, top, low), where(high < 0, low, high)
        Pointer(out, I64)[0], Pointer(out, I64)[1] = low, high
        suspects = [is_unusual(x.view(F64)) for x in (found.low, found.high, top)]
        return word(suspects[0] | suspects[1] | suspects[2]) if dtype == F64 else word(0)

    return routine(scan, dtype.name)


SCANS = {dtype: _scanner(dtype) for dtype in (F64, I64)}


def traced_scan(address: Vec, count: Vec, ends: Pointer) -> Vec:
    """For code that holds the GIL. A long scan lets go of it."""
    scan, found = partial(SCANS[ends.dtype], address, count, ends.address), Locals(unusual=0)
    with if_else(count < _LONG) as (short, long):
        with short:
            found.unusual = scan()
        with long, without_gil():
            found.unusual = scan()
    return found.unusual


def ends_of(array: np.ndarray) -> tuple[float, float] | None:
    """Of an array that is not empty. None if it holds a NaN."""
    if array.size >= _LONG and array.dtype in SCANS and array.flags.forc:
        ends = np.empty(2, array.dtype)
        if not SCANS[array.dtype](address_of(array), array.size, address_of(ends)):
            return ends.item(0), ends.item(1)
    least = np.asarray(array.min()).item()
    return (least, np.asarray(array.max()).item()) if least == least else None
