"""The F distribution."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe
from ..core.rules import POSITIVE, Reals
from ..host.float_mode import TINIEST
from ..maths.elementary import exp, log, log_regular
from ..simd.flow import patch
from ..simd.vec import Vec, clamp
from .gamma import Parts, gamma_parts, log_boost_ratio, needs_boost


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


class F(Distribution):
    """The F distribution, as a ratio of gamma variates.

    Parameters
    ----------
    dfnum, dfden : float or array_like
        The degrees of freedom of the numerator and the denominator. Positive. With `dfden`
        below 0.11, values can overflow to infinity.
    """

    _rules = {"dfnum": POSITIVE, "dfden": POSITIVE}

    dfnum: Reals
    dfden: Reals

    def __init__(self, dfnum: ArrayLike, dfden: ArrayLike) -> None:
        self._set(dfnum=dfnum, dfden=dfden)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _f(self.dfnum, self.dfden, boost=needs_boost(self.dfnum, self.dfden, per_shape=2))

    def to_scipy(self) -> Frozen:
        return scipy_stats().f(self.dfnum, self.dfden)
