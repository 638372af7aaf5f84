"""The F distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe
from ..core.rules import POSITIVE, Reals
from ..host.float_mode import TINIEST
from ..maths.chances import Scaled, Tail, standardised
from ..maths.elementary import exp, log, log_regular
from ..maths.incomplete_beta import Share, beta_tail
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, clamp, fma
from .beta import ByTwoShapes
from .gamma import Parts, capped, gamma_parts, log_boost_ratio, needs_boost


def half_degrees(df: Vec) -> Vec:
    """The gamma shape of a chi-square, kept off 0 and infinity."""
    return clamp(0.5 * df, TINIEST, 1e300)


def variance_ratio(x: Parts, y: Parts, boost: bool) -> Vec:
    """(X / its shape) / (Y / its shape)."""

    def boosted() -> Vec:
        regular = log_regular(x.base) - log_regular(y.base) + (log(y.shape) - log(x.shape))
        return exp(regular + log_boost_ratio(x, y))

    plain = x.base * (1.0 / x.shape) / (y.base * (1.0 / y.shape))
    return patch(plain, (x.shape < 1.0) | (y.shape < 1.0), boosted) if boost else plain


@Formula
def _f(draw: Draw, dfnum: Vec, dfden: Vec, *, boost: bool) -> Vec:
    z1, z2 = draw.apart(draw.normal_pair)
    x = gamma_parts(draw, z1, half_degrees(dfnum), boost)
    return variance_ratio(x, gamma_parts(draw, z2, half_degrees(dfden), boost), boost)


def share_of_ratio(x: Vec, a: Vec, b: Vec) -> Share:
    """The beta variate behind an F variate."""
    return Share.of_odds(*standardised(x, b / a))


def ratio_log_density(log_beta_density: Vec, a: Vec, b: Vec, at: Share) -> Vec:
    return fma(at.log_y, 2.0, log_beta_density + log(a / b))


class _Functions(ByTwoShapes):
    dfnum: Vec
    dfden: Vec

    def derive(self) -> None:
        self.dfnum, self.dfden = capped(self.dfnum), capped(self.dfden)
        self.a, self.b = 0.5 * self.dfnum, 0.5 * self.dfden

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, math.inf

    def density_inside(self, x: Vec) -> Scaled:
        at = share_of_ratio(x, self.a, self.b)
        return Scaled.of(ratio_log_density(self.log_density(at), self.a, self.b, at))

    def tail_inside(self, x: Vec) -> Tail:
        return beta_tail(self.a, self.b, self.peak(), share_of_ratio(x, self.a, self.b))

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return Scaled(y, self.b / self.a).value()


class F(Distribution):
    """The F distribution, as a ratio of gamma variates.

    Parameters
    ----------
    dfnum, dfden : float or array_like
        The degrees of freedom of the numerator and the denominator. Positive. With `dfden`
        below 0.11, values can overflow to infinity.
    """

    _rules = {"dfnum": POSITIVE, "dfden": POSITIVE}
    _functions = _Functions

    dfnum: Reals
    dfden: Reals

    def __init__(self, dfnum: ArrayLike, dfden: ArrayLike) -> None:
        self._set(dfnum=dfnum, dfden=dfden)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _f(self.dfnum, self.dfden, boost=needs_boost(self.dfnum, self.dfden, per_shape=2))

    def to_scipy(self) -> Frozen:
        return scipy_stats().f(self.dfnum, self.dfden)
