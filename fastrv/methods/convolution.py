"""The sum of independent draws."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.abilities import integer_range
from ..core.distribution import Distribution
from ..core.recipes import Recipe, summed
from ..simd.vec import I64
from .composite import Composite, checked_components, widened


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

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return summed(*self._part_recipes(), dtype=self.dtype)

    def _own_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := integer_range(part))]
        return (
            (sum(low for low, _ in known), sum(high for _, high in known))
            if len(known) == len(self.components)
            else None
        )
