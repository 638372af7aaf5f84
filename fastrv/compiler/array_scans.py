"""The least and the greatest of many numbers, in one pass over memory."""

from functools import partial

import numpy as np

from ..simd.flow import Locals, count_up, if_any, if_else
from ..simd.memory import Pointer, on_stack
from ..simd.vec import BOOL, F64, I64, Vec, concatenate, constant, maximum, minimum, word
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
        values, lanes = Pointer(address, dtype), vector_lanes()
        found = Locals(low=values[0], high=values[0], unusual=constant(0, BOOL))

        def take(seen: Locals, x: Vec) -> None:
            seen.low, seen.high = minimum(x, seen.low), maximum(x, seen.high)
            if dtype == F64:
                seen.unusual |= is_unusual(x)

        with if_any((whole := count & -lanes) > 0):
            start = values[0].spread(lanes)
            wide = Locals(low=start, high=start, unusual=constant(0, BOOL).spread(lanes))
            with count_up(0, whole, lanes) as i:
                take(wide, values.load(i, lanes))
                (values + (i + _AHEAD)).prefetch(lanes, writing=False)
            ends = on_stack(2 * lanes).cast(dtype)
            ends.store(0, concatenate([wide.low, wide.high]))
            with count_up(0, 2 * lanes) as i:
                take(found, ends[i])
            found.unusual = wide.unusual.any()
        with count_up(whole, count) as i:
            take(found, values[i])
        Pointer(out, dtype)[0], Pointer(out, dtype)[1] = found.low, found.high
        return word(found.unusual)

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
