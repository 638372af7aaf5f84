"""The noncentral chi-square and F distributions.

A noncentral chi-square is a chi-square with df + 2N degrees of freedom, N ~ Poisson(nonc / 2).
Let E be the first arrival of that Poisson process. If 2E >= nonc then N = 0. Otherwise the rest is
noncentral with df + 2 and nonc - 2E, which is chi-square(df + 1) + (Z + sqrt(nonc - 2E))^2.
So no Poisson variate is needed, for any df. E comes from its own plan because it picks the gamma's
shape, and must stay fixed while the gamma is retried.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, recipe_of, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe
from ..core.rules import NON_NEGATIVE, POSITIVE, Reals
from ..simd.vec import Vec, fma, maximum, sqrt, where
from .exponential import Exponential
from .fisher import half_degrees, variance_ratio
from .gamma import Parts, gamma_parts, needs_boost, scaled


def _half_noncentral(draw: Draw, arrival: Vec, shape: Vec, nonc: Vec, boost: bool) -> Parts:
    z1, z2 = draw.apart(draw.normal_pair)
    left = fma(arrival, -2.0, nonc)
    arrived = left > 0.0
    central = gamma_parts(draw, z1, where(arrived, shape + 0.5, shape), boost)
    shifted = z2 + sqrt(maximum(left, 0.0))
    total = fma(0.5 * shifted, shifted, scaled(central, 1.0, boost))
    return Parts(where(arrived, total, central.base), where(arrived, 0.0, central.log_u), shape)


@Formula
def _chisquare(draw: Draw, arrival: Vec, df: Vec, nonc: Vec, *, boost: bool) -> Vec:
    return scaled(_half_noncentral(draw, arrival, 0.5 * df, nonc, boost), 2.0, boost)


@Formula
def _shifted_chisquare(draw: Draw, df: Vec, nonc: Vec, *, boost: bool) -> Vec:
    """Above df = 1, one of the squared normals can carry all of the noncentrality."""
    z1, z2 = draw.apart(draw.normal_pair)
    shifted = z2 + sqrt(nonc)
    return fma(shifted, shifted, scaled(gamma_parts(draw, z1, 0.5 * (df - 1.0), boost), 2.0, boost))


@Formula
def _f(draw: Draw, arrival: Vec, dfnum: Vec, dfden: Vec, nonc: Vec, *, boost: bool) -> Vec:
    x = _half_noncentral(draw, arrival, half_degrees(dfnum), nonc, boost)
    y = gamma_parts(draw, draw.apart(draw.normal), half_degrees(dfden), boost)
    return variance_ratio(x, y, boost)


class NoncentralChisquare(Distribution):
    """The noncentral chi-square distribution.

    Parameters
    ----------
    df : float or array_like
        The degrees of freedom. Positive.
    nonc : float or array_like
        The noncentrality. Non-negative.
    """

    _rules = {"df": POSITIVE, "nonc": NON_NEGATIVE}

    df: Reals
    nonc: Reals

    def __init__(self, df: ArrayLike, nonc: ArrayLike) -> None:
        self._set(df=df, nonc=nonc)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if not varying and self.df > 1:
            return _shifted_chisquare(self.df, self.nonc, boost=self.df < 3)
        boost = needs_boost(self.df, per_shape=2)
        return _chisquare(recipe_of(Exponential()), self.df, self.nonc, boost=boost)

    def to_scipy(self) -> Frozen:
        return scipy_stats().ncx2(self.df, self.nonc)


class NoncentralF(Distribution):
    """The noncentral F distribution.

    Parameters
    ----------
    dfnum, dfden : float or array_like
        The degrees of freedom of the numerator and the denominator. Positive. With `dfden`
        below 0.11, values can overflow to infinity.
    nonc : float or array_like
        The noncentrality of the numerator. Non-negative.
    """

    _rules = {"dfnum": POSITIVE, "dfden": POSITIVE, "nonc": NON_NEGATIVE}

    dfnum: Reals
    dfden: Reals
    nonc: Reals

    def __init__(self, dfnum: ArrayLike, dfden: ArrayLike, nonc: ArrayLike) -> None:
        self._set(dfnum=dfnum, dfden=dfden, nonc=nonc)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        boost = needs_boost(self.dfnum, self.dfden, per_shape=2)
        return _f(recipe_of(Exponential()), self.dfnum, self.dfden, self.nonc, boost=boost)

    def to_scipy(self) -> Frozen:
        return scipy_stats().ncf(self.dfnum, self.dfden, self.nonc)
