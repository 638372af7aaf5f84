"""The logistic distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, REAL, Reals
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import exp, log1p, log_regular
from ..simd.vec import Vec, fma, where
from .location_scale import LocationScale


@Formula
def _logistic(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    u = draw.uniform()
    return fma(scale, log_regular(u / (1.0 - u)), loc)


class _Functions(LocationScale):
    def standard_density(self, z: Vec) -> Scaled:
        share = 1.0 / (1.0 + exp(-abs(z)))
        return Scaled(-abs(z), share * share)

    def standard_tail(self, z: Vec) -> Tail:
        return Tail(Scaled(-abs(z), 1.0 / (1.0 + exp(-abs(z)))), z > 0.0)

    def standard_quantile(self, chance: Chance) -> Vec:
        p = chance.value
        odds = where(p > 0.25, log1p(fma(p, -2.0, 1.0) / p), log1p(-p) - chance.log())
        return chance.signed(odds)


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
    _functions = _Functions

    loc: Reals
    scale: Reals

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._set(loc=loc, scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().logistic(self.loc, self.scale)
