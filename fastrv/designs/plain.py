"""Independent points by position, alone or in antithetic pairs."""

from __future__ import annotations

import numpy as np

from ..core.formula import Int
from ..engines.philox import philox
from ..maths.elementary import unit_interval
from ..runtime.nodes.blocks import Block, Stage
from ..runtime.stages import Task
from ..simd.flow import count_up
from ..simd.memory import Pointer
from ..simd.vec import U64


@Stage
def _points(block: Block, columns: Int, paired: Int, words: Pointer) -> None:
    """Inverting a word's bits turns its uniform u into exactly 1 - u."""
    keys, row, shift = words.cast(U64), block.numbers.view(U64), paired.view(U64)
    with count_up(0, columns, 2) as j:
        for side, word in enumerate(philox(row >> shift, keys[1] + j.view(U64), keys[0])):
            block[j + side] = unit_interval(word ^ -(row & shift))


def independent(columns: int, n: int, keys: np.ndarray) -> Task:
    return _points(columns, 0, keys)


def antithetic(columns: int, n: int, keys: np.ndarray) -> Task:
    return _points(columns, 1, keys)
