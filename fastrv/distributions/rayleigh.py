"""The Rayleigh distribution."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..core.rules import NON_NEGATIVE, Reals
from ..maths.chances import Chance, Scaled, Tail, standardised
from ..maths.elementary import LN2, exp
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, fma, sqrt, where


@Formula
def _rayleigh(draw: Draw, scale: Vec) -> Vec:
    return scale * draw.rayleigh()


class _Functions(Continuous):
    collapsing = ("scale",)
    scale: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, where(self.scale == 0.0, 0.0, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        t, log_t = standardised(x, self.scale)
        return Scaled.of(fma(-0.5 * t, t, log_t)).over(Scaled.of(0.0, self.scale))

    def tail_inside(self, x: Vec) -> Tail:
        t, log_t = standardised(x, self.scale)
        return Tail.of_hazard(0.5 * t * t, fma(log_t, 2.0, -LN2))

    def quantile_inside(self, chance: Chance) -> Vec:
        is_tiny = chance.value == 0.0
        root = sqrt(2.0 * chance.hazard())
        return self.scale * patch(root, is_tiny, lambda: exp(0.5 * (chance.log_hazard() + LN2)))


class Rayleigh(Distribution):
    """The Rayleigh distribution, by inversion.

    Parameters
    ----------
    scale : float or array_like
        The mode. Non-negative.
    """

    _rules = {"scale": NON_NEGATIVE}
    _formula = _rayleigh
    _functions = _Functions

    scale: Reals

    def __init__(self, scale: ArrayLike = 1.0) -> None:
        self._set(scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().rayleigh(scale=self.scale)
