"""The Cauchy distribution."""

from __future__ import annotations

import math

import numpy as np

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import atan, circle_point, log_regular, sincos_turns
from ..simd.flow import patch
from ..simd.vec import Vec, fma


@Formula
def _cauchy(draw: Draw) -> Vec:
    x, y = circle_point(draw.word())
    return y / x


class _Functions(Continuous):
    def density_inside(self, x: Vec) -> Scaled:
        near = Scaled.of(0.0, (1 / math.pi) / fma(x, x, 1.0))
        is_far = abs(x) > 1e150
        exponent = patch(near.exponent, is_far, lambda: -2.0 * log_regular(abs(x)), rare=True)
        return near.unless(is_far, Scaled.of(exponent, 1 / math.pi))

    def tail_inside(self, x: Vec) -> Tail:
        return Tail(Scaled.of(0.0, atan(1.0 / abs(x)) / math.pi), x > 0.0)

    def quantile_inside(self, chance: Chance) -> Vec:
        sine, cosine = sincos_turns(0.5 * chance.value)
        return chance.signed(abs(cosine / sine))


class StandardCauchy(Distribution):
    """The Cauchy distribution with median 0 and scale 1: the slope of a uniform direction."""

    _formula = _cauchy
    _functions = _Functions

    def __init__(self) -> None:
        self._set()

    def _density(self, x: np.ndarray) -> np.ndarray:
        return (1 / math.pi) / (1 + x * x)

    def to_scipy(self) -> Frozen:
        return scipy_stats().cauchy()
