"""The gamma family, and the gamma attempt that other laws build on.

Marsaglia and Tsang (2000), doi:10.1145/358407.358414.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.nodes import Derived
from ..core.functions.pieces import Solver
from ..core.functions.stock import ByPieces
from ..core.recipes import Recipe
from ..core.rules import NON_NEGATIVE, POSITIVE, Reals, Rule
from ..maths.chances import Scaled, Tail, standardised
from ..maths.elementary import exp, log, log1p, log_regular
from ..maths.gamma_function import log_peak
from ..maths.incomplete_gamma import (
    density_level,
    gamma_fall,
    gamma_log_density,
    gamma_tail,
    log_gamma_quantile,
)
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, fma, minimum, polynomial, sqrt, where


class Parts(NamedTuple):
    """A gamma variate as ``base * exp(log_u / shape)``, a form that cannot underflow.

    Below shape 1, `base` has shape + 1 and `log_u` is the log of a uniform; otherwise it is 0.
    """

    base: Vec
    log_u: Vec
    shape: Vec


def needs_boost(*parameters: object, per_shape: float = 1.0) -> bool:
    """Whether to compile in the step for shapes below 1. Arrays decide it element by element."""
    return not all(isinstance(x, float) and x >= per_shape for x in parameters)


def _log1p_remainder(t: Vec) -> Vec:
    """log(1 + t) - t + t^2/2 - t^3/3, which cancels near 0."""
    series = polynomial(t, [(-1) ** (n + 1) / n for n in range(4, 12)]) * ((t * t) * (t * t))
    direct = log1p(t) - t * polynomial(t, (1.0, -1 / 2, 1 / 3))
    return where(abs(t) < 2.0**-6, series, direct)


def gamma_parts(draw: Draw, z: Vec, shape: Vec, boost: bool) -> Parts:
    """One attempt, from a standard normal `z`."""
    small = shape < 1.0
    d = shape + (where(small, 2 / 3, -1 / 3) if boost else -1 / 3)
    c = (1 / 3) / sqrt(d)
    t, u, square = c * z, draw.uniform(), z * z
    v = 1.0 + t
    # The remainder is at least -t^4 / (4 min(1, v)): a tighter squeeze than the paper's.
    sure = (1.0 - u) * minimum(v, 1.0) > (c * c * (1 / 12)) * square * square
    draw.accept(
        draw.squeeze(sure, lambda: (v > 0.0) & (log_regular(u) < 3.0 * d * _log1p_remainder(t)))
    )
    log_u = d.full(0.0)
    if boost:
        extra = draw.uniform()
        log_u = patch(log_u, small, lambda: log_regular(extra))
    return Parts(d * v * (v * v), log_u, shape)


def scaled(parts: Parts, scale: Vec | float, boost: bool) -> Vec:
    def boosted() -> Vec:
        # Half the factor on each side, so that a large scale can still lift a tiny variate.
        half = exp(parts.log_u * (0.5 / parts.shape))
        return (parts.base * half) * (half * scale)

    plain = parts.base * scale
    return patch(plain, parts.log_u < 0.0, boosted) if boost else plain


def log_boost_ratio(x: Parts, y: Parts) -> Vec:
    """The log of the ratio of two variates' factors, without inf - inf at subnormal shapes."""
    least = minimum(x.shape, y.shape)
    return (x.log_u * (least / x.shape) - y.log_u * (least / y.shape)) / least


@Formula
def _gamma(draw: Draw, shape: Vec, scale: Vec, *, boost: bool) -> Vec:
    return scaled(gamma_parts(draw, draw.apart(draw.normal), shape, boost), scale, boost)


@Formula
def _chisquare(draw: Draw, df: Vec, *, boost: bool) -> Vec:
    return scaled(gamma_parts(draw, draw.apart(draw.normal), 0.5 * df, boost), 2.0, boost)


@Formula
def _loggamma(draw: Draw, shape: Vec, *, boost: bool) -> Vec:
    parts = gamma_parts(draw, draw.apart(draw.normal), shape, boost)
    return fma(parts.log_u, 1.0 / shape, log(parts.base))


def capped(df: Vec) -> Vec:
    """From here on, more degrees of freedom change no digit of a ratio."""
    return where(df > 1e100, 1e100, df)


def gamma(shape: Reals, scale: Reals) -> Recipe:
    return _gamma(shape, scale, boost=needs_boost(shape))


class _ByShape(ByPieces, is_abstract=True):
    shape: Derived

    def log_density(self, x: Vec, log_x: Vec) -> Vec:
        level = self.kept(0, lambda: density_level(self.shape))
        return gamma_log_density(self.shape, x, log_x, level)

    def peak(self) -> Vec:
        return self.kept(1, lambda: log_peak(self.shape))

    def solver(self) -> Solver:
        peak = self.peak()
        return lambda chance, z: log_gamma_quantile(self.shape, peak, chance)


class _Scaled(_ByShape, is_abstract=True):
    scale: Derived

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, where((self.shape == 0.0) | (self.scale == 0.0), 0.0, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        standard = self.log_density(*standardised(x, self.scale))
        return Scaled.of(standard).over(Scaled.of(0.0, self.scale))

    def tail_inside(self, x: Vec) -> Tail:
        return gamma_tail(self.shape, *standardised(x, self.scale), self.peak())

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return Scaled(y, self.scale).value()


class _Functions(_Scaled):
    shapes, collapsing = ("shape",), ("shape", "scale")
    shape: Vec
    scale: Vec


class _SquareFunctions(_Scaled):
    df: Vec

    def derive(self) -> None:
        self.shape, self.scale = 0.5 * self.df, self.df.full(2.0)


class _LogFunctions(_ByShape):
    shape: Vec

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(self.peak() - gamma_fall(self.shape, exp(x), x))

    def tail_inside(self, x: Vec) -> Tail:
        return gamma_tail(self.shape, exp(x), x, self.peak())

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return y


class Gamma(Distribution):
    """The gamma distribution, by Marsaglia and Tsang's rejection method.

    Parameters
    ----------
    shape : float or array_like
        Non-negative. Below 0.05, values can underflow to 0: `Loggamma` keeps them.
    scale : float or array_like
        The scale, which is 1 / rate. Non-negative.
    """

    _rules = {"shape": NON_NEGATIVE, "scale": NON_NEGATIVE}
    _functions = _Functions

    shape: Reals
    scale: Reals

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._set(shape=shape, scale=scale)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return gamma(self.shape, self.scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().gamma(self.shape, scale=self.scale)


class StandardGamma(Gamma):
    """The gamma distribution with scale 1.

    Parameters
    ----------
    shape : float or array_like
        Non-negative.
    """

    def __init__(self, shape: ArrayLike) -> None:
        super().__init__(shape)


class Chisquare(Distribution):
    """The chi-square distribution: a gamma with shape df / 2 and scale 2.

    Parameters
    ----------
    df : float or array_like
        The degrees of freedom. Positive.
    """

    _rules = {"df": POSITIVE}
    _functions = _SquareFunctions

    df: Reals

    def __init__(self, df: ArrayLike) -> None:
        self._set(df=df)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _chisquare(self.df, boost=needs_boost(self.df, per_shape=2))

    def to_scipy(self) -> Frozen:
        return scipy_stats().chi2(self.df)


class Loggamma(Distribution):
    """The log of a standard gamma variate, finite where the variate itself underflows.

    Parameters
    ----------
    shape : float or array_like
        At least 1e-306, below which the log would overflow.
    """

    _rules = {"shape": Rule("at least 1e-306", "{0} <= 0 or too small", 1e-306)}
    _functions = _LogFunctions

    shape: Reals

    def __init__(self, shape: ArrayLike) -> None:
        self._set(shape=shape)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _loggamma(self.shape, boost=needs_boost(self.shape))

    def to_scipy(self) -> Frozen:
        return scipy_stats().loggamma(self.shape)
