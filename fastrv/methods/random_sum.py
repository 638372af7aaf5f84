"""The sum of a random number of independent terms."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.abilities import integer_range
from ..core.distribution import Distribution, require_distribution
from ..core.recipes import Recipe, repeated
from ..core.shapes import broadcast_shapes
from ..simd.vec import I64, U64
from .composite import widened
from .nesting import Nested


class RandomSum(Nested):
    """The sum of `count` independent draws of `term`, such as a year's insurance claims.

    No terms give 0. Time grows with the number of terms, but memory does not.

    Parameters
    ----------
    count : Distribution
        Of non-negative integers. Its parameters may be arrays.
    term : Distribution
        Of numbers, vectors or matrices. An integer sum that overflows raises `OverflowError`.

    Examples
    --------
    >>> from fastrv import Lognormal, Poisson, default_rng
    >>> default_rng(1).sample(RandomSum(Poisson([0, 3]), Lognormal())).shape
    (2,)
    """

    count: Distribution
    term: Distribution

    def __init__(self, count: Distribution, term: Distribution) -> None:
        require_distribution("count", count, univariate=True)
        self._set(count=count, term=require_distribution("term", term))
        if count.dtype.kind not in "biu":
            raise TypeError(f"count must be a law of integers, but gives {count.dtype}")
        if term.dtype.kind not in "biuf" or term.dtype == U64:
            raise TypeError(f"term must give floats, or integers that fit int64, not {term.dtype}")
        low, high = integer_range(count) or (0, 0)
        if low < 0 or high >= 2**63:
            raise ValueError(
                f"count must stay from 0 to 2**63 - 1, but may run from {low} to {high}"
            )
        shapes = {"count": count.batch_shape, "term": term.batch_shape}
        self._keep(batch_shape=broadcast_shapes(shapes), event_shape=term.event_shape)
        self._limit_depth()

    def _parts(self) -> Sequence[Distribution]:
        return [self.count, self.term]

    def _own_dtype(self) -> np.dtype:
        return widened(I64, self.term.dtype)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        most = (integer_range(self.count) or (0, math.inf))[1]
        return repeated(*self._part_recipes(), dtype=self.dtype, most=most)
