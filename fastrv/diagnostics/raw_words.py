"""An engine's words as they are, for test batteries."""

from __future__ import annotations

import numpy as np

from ..core.draw import Draw
from ..core.formula import Formula
from ..engines import Engine
from ..runtime.batch import Batch
from ..simd.vec import Vec


@Formula
def _words(draw: Draw, *, second: bool) -> Vec:
    if second:
        draw.word()
    return draw.word()


def raw_words(
    engine: Engine, slot: int, start: int, count: int, *, sparse: bool = False
) -> np.ndarray:
    # Samplers start at even slots, so an odd one is reached as a formula's second word.
    batch = Batch(engine, slot & ~1, start, count, (count,))
    plan = _words(second=bool(slot & 1)).plan
    return plan.values(batch.subset(np.arange(count)) if sparse else batch)
