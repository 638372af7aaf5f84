"""Finding where a uniform falls in a table of cumulative probabilities.

Fishman and Moore, "Sampling from a discrete distribution while preserving monotonicity" (1984).
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import jit
from ..simd.flow import Variable, while_any
from ..simd.memory import Pointer
from ..simd.vec import F64, I32, Vec


@jit("const(float64[::1]), int64")
def guide_table(cumulative: np.ndarray, at_least: int) -> np.ndarray:
    """The number of cells m, then for j = 0 ... m the least k with F(k) >= j / m.

    `cumulative` must end with 1. m is a power of two, so that ``m * u`` is exact.
    """
    cells = 1
    while cells < at_least:
        cells *= 2
    guide, k = np.empty(cells + 2, np.int32), 0
    guide[0] = cells
    for j in range(cells + 1):
        while cumulative[k] < j / cells:
            k += 1
        guide[j + 1] = k
    return guide


def locate(u: Vec, cumulative: Pointer, guide: Pointer) -> Vec:
    """The least k with F(k) >= u, for u in [0, 1]."""
    cells = guide.cast(I32)
    index = Variable((cells + 1).gather((u * cells.load().to(F64)).to(I32)))
    with while_any(lambda: cumulative.gather(index.get()) < u) as behind:
        index.set(index.get() + behind.to(I32))
    return index.get()
