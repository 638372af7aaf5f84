"""The Weibull distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, Reals
from ..maths.elementary import exp, log_regular
from ..simd.vec import Vec, where


@Formula
def _weibull(draw: Draw, a: Vec) -> Vec:
    return where(a == 0.0, 0.0, exp(log_regular(draw.apart(draw.exponential)) / a))


class Weibull(Distribution):
    """The Weibull distribution with scale 1, by inversion.

    Parameters
    ----------
    a : float or array_like
        The shape. Non-negative; 0 gives 0. Below 0.0051, values can overflow to infinity.
    """

    _rules = {"a": NON_NEGATIVE}
    _formula = _weibull

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def to_scipy(self) -> Frozen:
        return scipy_stats().weibull_min(self.a)
