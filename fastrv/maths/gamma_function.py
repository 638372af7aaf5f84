"""Pieces of the gamma function's logarithm that do not cancel.

Loader, "Fast and accurate computation of binomial probabilities" (2000).
"""

from __future__ import annotations

from collections.abc import Callable

from ..compiler.subroutines import subroutine
from ..simd.flow import patch
from ..simd.vec import Vec, fma, polynomial, where
from . import coefficients as fitted
from .special import HALF_LOG_TWO_PI, STIRLING_SERIES
from .whole_domain import gammaln, log, log1p

_SERIES = (*STIRLING_SERIES, 1 / 156)
# From here on, Stirling's series is exact to rounding.
LARGE = 10.0


@subroutine(1)
def _log_gamma(a: Vec) -> tuple[Vec]:
    return (gammaln(a),)


def log_gamma(a: Vec) -> Vec:
    return _log_gamma(a)[0]


def log_gamma_1p(a: Vec) -> Vec:
    """log Gamma(1 + a), for 0 <= a <= 1/2."""
    return fma(a, polynomial(a, fitted.LOG_GAMMA), -log1p(a))


def stirling_error(a: Vec) -> Vec:
    inverse = 1.0 / a
    return inverse * polynomial(inverse * inverse, _SERIES)


@subroutine(1)
def _log_peak(a: Vec) -> tuple[Vec]:
    large = fma(0.5, log_a := log(a), -HALF_LOG_TWO_PI) - stirling_error(a)
    return (patch(large, a < LARGE, lambda: fma(a, log_a, -a) - log_gamma(a)),)


def log_peak(a: Vec) -> Vec:
    """The logarithm of ``x**a * exp(-x) / Gamma(a)`` at x = a, where it is greatest."""
    return _log_peak(a)[0]


def deviance(a: Vec, excess: Vec, log_ratio: Callable[[], Vec]) -> Vec:
    """``a * log(a / x) - excess``, where `excess` is a - x: how far that logarithm has fallen."""
    s = 0.5 * excess / fma(excess, -0.5, a)
    z = s * s
    near = s * fma(a * z, polynomial(z, fitted.ATANH), excess)
    return patch(near, ~(abs(s) <= 0.17) & (excess == excess), lambda: fma(a, log_ratio(), -excess))


def log_rising(b: Vec, a: Vec) -> Vec:
    """log(Gamma(b + a) / Gamma(b)) for a <= 1/2, with an error in proportion to a."""
    is_small, growth = b < LARGE, a.full(0.0)
    for k in range(int(LARGE)):
        growth = fma(a / (b + k), growth + 1.0, growth)
    b = where(is_small, b + LARGE, b)
    inverse = 1.0 / fma(a, 0.5, b)
    slopes = [-(2 * n + 1) * c for n, c in enumerate(_SERIES)]
    by_slope = a * inverse * inverse * polynomial(inverse * inverse, slopes)
    change = where(a < 1e-4, by_slope, stirling_error(a + b) - stirling_error(b))
    whole = fma(b - 0.5, log1p(a / b), -a) + fma(a, log(a + b), change)
    return whole - where(is_small, log1p(growth), 0.0)
