"""More of NumPy's and `scipy.special`'s functions, over all of float64, for compiled code."""

from __future__ import annotations

import math
from fractions import Fraction

from ..simd.flow import patch
from ..simd.vec import Vec, copysign, floor, fma, maximum, minimum, polynomial, sqrt, where
from . import coefficients as fitted
from .chances import everywhere, log_add, only
from .elementary import atan, exp, sincos_turns
from .gamma_function import log_peak, stirling_error
from .incomplete_beta import Share, beta_peak, beta_tail
from .incomplete_gamma import gamma_tail
from .normal_tails import ROOT_TWO_PI, mills_ratio
from .whole_domain import gammaln, log, log1p, power, two_product

_PI_REST, _TWO_OVER_ROOT_PI = 1.2246467991473532e-16, 1.1283791670955126
_ERF = [
    float(Fraction(_TWO_OVER_ROOT_PI) * (-1) ** n / (math.factorial(n) * (2 * n + 1)))
    for n in range(18)
]
_I0_SERIES = [1 / math.factorial(k) ** 2 for k in range(40)]
_I0_FAR = [math.prod(range(1, 2 * k, 2)) ** 2 / (math.factorial(k) * 8**k) for k in range(28)]
# Up to here the gamma function is a product, which is exact for whole numbers.
_BY_PRODUCT = 23


def arctan2(y: Vec, x: Vec) -> Vec:
    is_left = copysign(1.0, x) < 0.0
    ratio = where(y == 0.0, 0.0, where(abs(y) == abs(x), 1.0, abs(y / x)))
    angle = where(x == x, atan(ratio), x)
    return copysign(where(is_left, math.pi - (angle - _PI_REST), angle), y)


def hypot(x: Vec, y: Vec) -> Vec:
    size = maximum(abs(x), abs(y))
    unit = where(size > 2.0**300, 2.0**-600, where(size < 2.0**-300, 2.0**600, 1.0))
    a, b = x * unit, y * unit
    is_infinite = (abs(x) == math.inf) | (abs(y) == math.inf)
    return where(is_infinite, math.inf, sqrt(fma(a, a, b * b)) / unit)


def cbrt(x: Vec) -> Vec:
    unit = where(abs(x) > 2.0**300, 2.0**-100, where(abs(x) < 2.0**-300, 2.0**100, 1.0))
    cube = abs(x) * (unit * unit * unit)
    root = exp(log(cube) * (1 / 3))
    square, rest = two_product(root, root)
    root += fma(-rest, root, fma(-square, root, cube)) / (3.0 * square)
    return where((x == 0.0) | (abs(x) == math.inf), x, copysign(root / unit, x))


def logaddexp(a: Vec, b: Vec) -> Vec:
    return only((a == a) & (b == b), log_add(a, b))


def _gaussian_tail(x: Vec, square_scale: float, ratio: Vec) -> Vec:
    """``ratio * exp(-square_scale * x**2)``, with the square's last bits."""
    square, rest = two_product(x := minimum(abs(x), 64.0), x)
    return exp(-square_scale * square, -square_scale * rest) * ratio


def ndtr(x: Vec) -> Vec:
    tail = _gaussian_tail(x, 0.5, mills_ratio(abs(x)) * (1 / ROOT_TWO_PI))
    return where(x == 0.0, 0.5, where(x > 0.0, 1.0 - tail, tail))


def log_ndtr(x: Vec) -> Vec:
    lower = fma(-0.5 * x, x, log(mills_ratio(abs(x)) * (1 / ROOT_TWO_PI)))
    return patch(lower, x > 0.0, lambda: log1p(-ndtr(-x)))


def erfc(x: Vec) -> Vec:
    tail = _gaussian_tail(x, 1.0, mills_ratio(abs(x) * math.sqrt(2)) * (2 / ROOT_TWO_PI))
    return where(x == 0.0, 1.0, where(x < 0.0, 2.0 - tail, tail))


def erf(x: Vec) -> Vec:
    near = x * polynomial(x * x, _ERF)
    return patch(near, abs(x) > 0.9, lambda: copysign(1.0 - erfc(abs(x)), x))


def expit(x: Vec) -> Vec:
    odds = exp(-abs(x))
    return where(x < 0.0, odds, 1.0) / (1.0 + odds)


def logit(p: Vec) -> Vec:
    return where((p > 0.25) & (p < 0.75), log1p(fma(p, 2.0, -1.0) / (1.0 - p)), log(p / (1.0 - p)))


def _gamma_of_positive(x: Vec) -> tuple[Vec, Vec]:
    """As two factors, which stay finite for longer."""
    steps = floor(x + 0.5)
    t, product = x - steps, x.full(1.0)
    for k in range(2, _BY_PRODUCT):
        product = product * where(steps > k, t + k, 1.0)
    near = exp(t * polynomial(t, fitted.LOG_GAMMA)) * product
    near = near / where(steps < 1.0, fma(x, x, x), where(steps < 2.0, x, 1.0))
    is_large, x = steps > _BY_PRODUCT, minimum(x, 200.0)
    half = patch(x.full(1.0), is_large, lambda: power(x, fma(x, 0.5, -0.25)))
    far = patch(near, is_large, lambda: half * exp(-x) * (exp(stirling_error(x)) * ROOT_TWO_PI))
    return far, half


def gamma(x: Vec) -> Vec:
    first, second = _gamma_of_positive(size := abs(x))

    def reflected() -> Vec:
        sine = sincos_turns(0.5 * size - floor(0.5 * size))[0]
        return only(floor(size) != size, -math.pi / (size * first * sine) / second)

    result = patch(first * second, x < -(2.0**-60), reflected)
    return where(size <= 2.0**-60, 1.0 / x, only(x == x, result))


def betaln(a: Vec, b: Vec) -> Vec:
    small, large = minimum(a, b), maximum(a, b)
    ratio = small / large
    log_ratio = where(ratio > 1e-300, log(ratio), log(small) - log(large))
    usual = fma(small, log_ratio, -(small + large) * log1p(ratio)) - beta_peak(a, b)

    def huge() -> Vec:  # a + b may overflow
        growth = log1p(ratio)
        return fma(small, log_ratio - growth, -large * growth) + 0.5 * growth - log_peak(small)

    usual = patch(usual, large >= 1e300, huge, rare=True)
    is_other = ~((small > 0.0) & (large < math.inf))
    return patch(usual, is_other, lambda: gammaln(a) + gammaln(b) - gammaln(a + b), rare=True)


def _incomplete_gamma(a: Vec, x: Vec, is_upper: bool) -> Vec:
    is_inside = (a > 0.0) & (a < math.inf) & (x > 0.0) & (x < math.inf)
    shape, point = only(is_inside, a), only(is_inside, x)
    tail = gamma_tail(shape, point, log(point), log_peak(shape)).chance(everywhere(is_upper, x))
    is_known = (a >= 0.0) & (x >= 0.0) & (a != x)
    return where(is_inside, tail, only(is_known, where((x > a) ^ is_upper, 1.0, 0.0)))


def gammainc(a: Vec, x: Vec) -> Vec:
    return _incomplete_gamma(a, x, False)


def gammaincc(a: Vec, x: Vec) -> Vec:
    return _incomplete_gamma(a, x, True)


def betainc(a: Vec, b: Vec, x: Vec) -> Vec:
    is_valid = (a >= 1e-100) & (a <= 1e100) & (b >= 1e-100) & (b <= 1e100)
    a, b, point = (only(is_valid & (x > 0.0) & (x < 1.0), y) for y in (a, b, x))
    lower = beta_tail(a, b, beta_peak(a, b), Share.of(point)).chance(everywhere(False, x))
    return where(is_valid & ((x == 0.0) | (x == 1.0)), x, lower)


def i0(x: Vec) -> Vec:
    def far() -> Vec:
        half = exp(0.5 * size)
        value = half * (polynomial(1.0 / size, _I0_FAR) / (ROOT_TWO_PI * sqrt(size))) * half
        return where(size == math.inf, size, value)

    size = abs(x)
    return patch(polynomial(0.25 * x * x, _I0_SERIES), size > 20.0, far)


FUNCTIONS = (
    *(arctan2, hypot, cbrt, logaddexp, ndtr, log_ndtr, erf, erfc, expit, logit, gamma, betaln),
    *(gammainc, gammaincc, betainc, i0),
)
