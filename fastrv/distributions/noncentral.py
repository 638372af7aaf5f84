"""The noncentral chi-square and F distributions.

A noncentral chi-square is a chi-square with df + 2N degrees of freedom, N ~ Poisson(nonc / 2).
Let E be the first arrival of that Poisson process. If 2E >= nonc then N = 0. Otherwise the rest is
noncentral with df + 2 and nonc - 2E, which is chi-square(df + 1) + (Z + sqrt(nonc - 2E))^2.
So no Poisson variate is needed, for any df. E comes from its own plan because it picks the gamma's
shape, and must stay fixed while the gamma is retried.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, recipe_of, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.nodes import Derived
from ..core.functions.pieces import Solver
from ..core.functions.solving import solve
from ..core.functions.stock import ByPieces
from ..core.recipes import Recipe
from ..core.rules import NON_NEGATIVE, POSITIVE, Reals
from ..maths.chances import Chance, Scaled, Tail, log_add, only, standardised
from ..maths.elementary import LN2, exp
from ..maths.gamma_function import log_peak
from ..maths.incomplete_beta import beta_level, beta_log_density, beta_peak, beta_tail
from ..maths.incomplete_gamma import density_level, gamma_log_density, gamma_tail, log_poisson_mass
from ..maths.whole_domain import log
from ..simd.flow import Locals, while_any
from ..simd.vec import Operand, Vec, floor, fma, maximum, minimum, sqrt, where
from .exponential import Exponential
from .fisher import half_degrees, ratio_log_density, share_of_ratio, variance_ratio
from .gamma import Parts, capped, gamma_parts, needs_boost, scaled

# Beyond it, the counts in the sum are too close together for float64.
_MOST_RATE = 5e19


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


class _PoissonMixture(ByPieces, is_abstract=True):
    """A central law whose first shape `a` grows by a Poisson count with mean `rate`."""

    tolerance = 2e-11
    a: Derived
    rate: Derived

    def log_central_density(self, shape: Vec, x: Vec) -> Vec:
        raise NotImplementedError

    def central_tail(self, shape: Vec, x: Vec) -> Tail:
        raise NotImplementedError

    def heaviest_count(self, x: Vec) -> Vec:
        raise NotImplementedError

    def mean(self) -> Vec:
        """Or another point in the bulk."""
        raise NotImplementedError

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, math.inf

    def limited(self) -> list[Vec]:
        return [self.a, where(self.rate <= _MOST_RATE, 1.0, math.inf)]

    def _log_sum(self, x: Vec, log_term: Callable[[Vec, Vec], Vec]) -> Vec:
        """The terms are log-concave. Where they are many, every so many-th gives the same sum."""
        centre, log_rate = floor(minimum(self.heaviest_count(x), 1e300)), log(self.rate)
        stride = maximum(floor(maximum(sqrt(centre * 0.125), centre * 2.0**-40)), 1.0)
        at = Locals(total=x.full(-math.inf), j=centre, step=stride, last=x, going=x == x, turns=0.0)
        at.last = x.full(-math.inf)
        with while_any(lambda: at.going & (at.turns < 400.0)):
            j = only(at.going, at.j)
            term = log_poisson_mass(j, self.rate, log_rate) + log_term(
                self.a + j, only(at.going, x)
            )
            at.total = where(at.going, log_add(at.total, term), at.total)
            is_spent = ~(term > at.last) & ~(term > at.total - 32.0) | (j + at.step < 0.0)
            turns_round = is_spent & (at.step > 0.0)
            at.j = where(turns_round, centre - stride, j + at.step)
            at.step, at.last = (
                where(turns_round, -stride, at.step),
                where(turns_round, -math.inf, term),
            )
            at.going &= (~is_spent | turns_round) & (at.j >= 0.0)
            at.turns += 1.0
        return at.total + log(stride)

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(self._log_sum(x, self.log_central_density))

    def tail_inside(self, x: Vec) -> Tail:
        is_upper = x > self.mean()
        total = self._log_sum(x, lambda shape, x: self.central_tail(shape, x).log(is_upper))
        return Tail(Scaled.of(total), is_upper)

    def solver(self) -> Solver:
        def log_quantile(chance: Chance, z: Vec) -> Vec:
            guess = self.mean() * exp(z / sqrt(self.a + self.rate + 1.0))
            return log(solve(self.itself, chance, guess, 0.0, math.inf))

        return log_quantile

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return exp(y)


def _positive_root(linear: Vec, root_of_constant: Vec) -> Vec:
    """Of j**2 + linear * j = constant."""
    half = 0.5 * linear
    size = maximum(abs(half), maximum(root_of_constant, 1e-300))
    length = size * sqrt(
        (half / size) * (half / size) + (root_of_constant / size) * (root_of_constant / size)
    )
    return where(half > 0.0, root_of_constant * (root_of_constant / (length + half)), length - half)


class _ChisquareFunctions(_PoissonMixture):
    df: Vec
    nonc: Vec

    def derive(self) -> None:
        self.a, self.rate = 0.5 * self.df, 0.5 * self.nonc

    def log_central_density(self, shape: Vec, x: Vec) -> Vec:
        return gamma_log_density(shape, *standardised(x, x.full(2.0)), density_level(shape)) - LN2

    def central_tail(self, shape: Vec, x: Vec) -> Tail:
        return gamma_tail(shape, *standardised(x, x.full(2.0)), log_peak(shape))

    def heaviest_count(self, x: Vec) -> Vec:
        return _positive_root(self.a, sqrt(self.rate) * sqrt(0.5 * x))

    def mean(self) -> Vec:
        return 2.0 * (self.a + self.rate)


class _RatioFunctions(_PoissonMixture):
    dfnum: Vec
    dfden: Vec
    nonc: Vec
    b: Derived

    def derive(self) -> None:
        self.dfden = capped(self.dfden)
        self.a, self.b, self.rate = 0.5 * self.dfnum, 0.5 * self.dfden, 0.5 * self.nonc

    def limited(self) -> list[Vec]:
        return [*super().limited(), self.b, self.mean()]

    def log_central_density(self, shape: Vec, x: Vec) -> Vec:
        at = share_of_ratio(x, self.a, self.b)
        beta = beta_log_density(shape, self.b, beta_level(shape, self.b), at)
        return ratio_log_density(beta, self.a, self.b, at)

    def central_tail(self, shape: Vec, x: Vec) -> Tail:
        return beta_tail(shape, self.b, beta_peak(shape, self.b), share_of_ratio(x, self.a, self.b))

    def heaviest_count(self, x: Vec) -> Vec:
        pull = self.rate * share_of_ratio(x, self.a, self.b).x
        return _positive_root(self.a - pull, sqrt(pull) * sqrt(self.a + self.b))

    def mean(self) -> Vec:
        return 1.0 + self.rate / self.a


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
    _functions = _ChisquareFunctions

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
    _functions = _RatioFunctions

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
