"""The sum of independent draws."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.distribution import Distribution
from ..runtime.batch import Batch
from ..runtime.nodes.combining import combined
from ..runtime.plan import SUM_OVERFLOWS, Plan
from ..simd.vec import I64
from .composite import Composite, checked_components, values_of, widened


class Convolution(Composite):
    """The sum of independent draws. A component listed twice is drawn twice.

    Parameters
    ----------
    components : sequence of Distribution
        With numeric values of one shape. An integer sum that overflows raises `OverflowError`.
    """

    components: tuple[Distribution, ...]

    def __init__(self, components: Sequence[Distribution]) -> None:
        parts, shapes = checked_components(components, alike=True)
        self._set(components=parts)
        self._keep(**shapes)

    def _own_dtype(self) -> np.dtype:
        return widened(I64, *(part.dtype for part in self.components))

    def _native(self, plans: Sequence[Plan]) -> Plan | None:
        return combined(plans, self.dtype)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        out[:] = 0
        for j, part in enumerate(self.components):
            term = values_of(part, batch.child(j)).reshape(-1)
            out += term
            if out.dtype == I64 and ((out ^ term) & (out ^ (out - term))).min() < 0:
                raise OverflowError(SUM_OVERFLOWS)

    def _own_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := part._integer_range())]
        return (
            (sum(low for low, _ in known), sum(high for _, high in known))
            if len(known) == len(self.components)
            else None
        )
