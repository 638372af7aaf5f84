"""The exponential distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import array_functions
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..core.recipes import Recipe
from ..core.rules import NON_NEGATIVE, Reals
from ..maths.chances import Chance, Scaled, Tail, standardised
from ..simd.vec import F32, F64, Operand, Vec, where


@Formula
def _exponential(draw: Draw, scale: Vec, *, single: bool) -> Vec:
    dtype = F32 if single else F64
    return scale.to(dtype) * draw.exponential(dtype)


class _Functions(Continuous):
    collapsing = ("scale",)
    scale: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, where(self.scale == 0.0, 0.0, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(-x / self.scale).over(Scaled.of(0.0, self.scale))

    def tail_inside(self, x: Vec) -> Tail:
        return Tail.of_hazard(*standardised(x, self.scale))

    def quantile_inside(self, chance: Chance) -> Vec:
        return self.scale * chance.hazard()


class Exponential(Distribution):
    """The exponential distribution, by inversion: ``-scale * log(1 - U)``.

    The tail reaches 36.7 times `scale`, in float32 too.

    Parameters
    ----------
    scale : float or array_like
        The mean, which is 1 / rate. Non-negative.
    """

    _rules = {"scale": NON_NEGATIVE}
    _functions = _Functions

    scale: Reals

    def __init__(self, scale: ArrayLike = 1.0) -> None:
        self._set(scale=scale)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _exponential(self.scale, single=dtype == F32)

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        return array_functions.exp(x / -self.scale) / self.scale

    def to_scipy(self) -> Frozen:
        return scipy_stats().expon(scale=self.scale)


class StandardExponential(Exponential):
    """The exponential distribution with mean 1."""

    def __init__(self) -> None:
        super().__init__()
