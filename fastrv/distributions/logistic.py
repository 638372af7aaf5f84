"""The logistic distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, REAL, Reals
from ..maths.elementary import log_regular
from ..simd.vec import Vec, fma


@Formula
def _logistic(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    u = draw.uniform()
    return fma(scale, log_regular(u / (1.0 - u)), loc)


class Logistic(Distribution):
    """The logistic distribution, by inversion.

    Parameters
    ----------
    loc : float or array_like
        The mean.
    scale : float or array_like
        The scale. Non-negative.
    """

    _rules = {"loc": REAL, "scale": NON_NEGATIVE}
    _formula = _logistic

    loc: Reals
    scale: Reals

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._set(loc=loc, scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().logistic(self.loc, self.scale)
