"""The least and the greatest of many floats, in one pass over memory."""

import math

import numpy as np

from ..simd.flow import Locals, count_up
from ..simd.link import address_of
from ..simd.memory import Pointer
from ..simd.routine import routine
from ..simd.vec import BOOL, F64, Vec, constant, maximum, minimum, word

_LANES = 32
# With fewer values, NumPy's two passes stay in the cache.
_LONG = 2**16


@routine
def _scan(address: Vec, count: Vec, out: Vec) -> Vec:
    """Stores lanes of least and of greatest values, and returns whether any is NaN."""
    top = constant(math.inf, F64).spread(_LANES)
    seen = Locals(low=top, high=-top, nan=constant(0, BOOL).spread(_LANES))
    with count_up(0, count, _LANES) as i:
        x = Pointer(address, F64).load(minimum(i, count - _LANES), _LANES)
        seen.low, seen.high, seen.nan = (
            minimum(x, seen.low),
            maximum(x, seen.high),
            seen.nan | (x != x),
        )
    Pointer(out, F64).store(0, seen.low)
    Pointer(out, F64).store(_LANES, seen.high)
    return word(seen.nan.any())


def ends_of(array: np.ndarray) -> tuple[float, float] | None:
    """Of an array that is not empty. None if it holds a NaN."""
    if array.size < _LONG or array.dtype != F64 or not array.flags.forc:
        least = np.asarray(array.min()).item()
        return (least, np.asarray(array.max()).item()) if least == least else None
    lanes = np.empty((2, _LANES))
    has_nan = _scan(address_of(array), array.size, address_of(lanes))
    return None if has_nan else (lanes[0].min().item(), lanes[1].max().item())
