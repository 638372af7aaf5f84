"""The Laplace (double exponential) distribution."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core import array_functions
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, REAL, Reals
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import log_regular
from ..simd.vec import Vec, copysign, fma
from .location_scale import LocationScale


@Formula
def _laplace(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    v = fma(draw.uniform(), 2.0, -1.0)
    return fma(scale, copysign(log_regular(1.0 - abs(v)), v), loc)


class _Functions(LocationScale):
    def standard_density(self, z: Vec) -> Scaled:
        return Scaled.of(-abs(z), 0.5)

    def standard_tail(self, z: Vec) -> Tail:
        return Tail(Scaled.of(-abs(z), 0.5), z > 0.0)

    def between(self, low: Vec, high: Vec) -> Scaled:  # type: ignore[override]
        return self.across(self.loc, low, high)

    def standard_quantile(self, chance: Chance) -> Vec:
        return chance.signed(-chance.doubled().log())


class Laplace(Distribution):
    """The Laplace (double exponential) distribution, by inversion.

    Parameters
    ----------
    loc : float or array_like
        The mean.
    scale : float or array_like
        The scale. Non-negative.
    """

    _rules = {"loc": REAL, "scale": NON_NEGATIVE}
    _formula = _laplace
    _functions = _Functions

    loc: Reals
    scale: Reals

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._set(loc=loc, scale=scale)

    def _stable_log_density(self) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: -abs(x - self.loc) / self.scale - math.log(2 * self.scale)

    def _density(self, x: np.ndarray) -> np.ndarray:
        return array_functions.exp(self._stable_log_density()(x))

    def to_scipy(self) -> Frozen:
        return scipy_stats().laplace(self.loc, self.scale)
