"""The Cauchy distribution."""

from __future__ import annotations

import math

import numpy as np

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..maths.elementary import circle_point
from ..simd.vec import Vec


@Formula
def _cauchy(draw: Draw) -> Vec:
    x, y = circle_point(draw.word())
    return y / x


class StandardCauchy(Distribution):
    """The Cauchy distribution with median 0 and scale 1: the slope of a uniform direction."""

    _formula = _cauchy

    def __init__(self) -> None:
        self._set()

    def _density(self, x: np.ndarray) -> np.ndarray:
        return (1 / math.pi) / (1 + x * x)

    def to_scipy(self) -> Frozen:
        return scipy_stats().cauchy()
