"""Logarithms, powers and special functions over all of float64, with NumPy's special values.

The stock laws keep to the narrower and faster forms in `elementary`.
"""

import math
from collections.abc import Callable

from ..simd.flow import choose, patch
from ..simd.vec import F64, Vec, copysign, floor, fma, intrinsic, polynomial, where
from . import coefficients as fitted
from . import elementary
from .elementary import LN2, LN2_REST, SMALLEST_NORMAL, exp, sincos_turns, split
from .special import HALF_LOG_TWO_PI, STIRLING_SERIES, normal_quantile

_TWO_THIRDS_REST = 3.700743415417188e-17
_LN10, _LN10_REST = 2.302585092994046, -2.1707562233822494e-16
_LOG_PI = 1.1447298858494002
_STIRLING_FROM = 12
# A power multiplies the error of the logarithm.
_SMALL_POWER = 2.0


def two_sum(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """The sum, and what its rounding dropped: Knuth's two-sum."""
    total = a + b
    absorbed = total - a
    return total, (a - (total - absorbed)) + (b - absorbed)


def two_product(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    return (product := a * b), fma(a, b, -product)


def _is_regular(x: Vec) -> Vec:
    return (x >= SMALLEST_NORMAL) & (x < math.inf)


def log(x: Vec) -> Vec:
    def special() -> Vec:
        return where(x >= 0.0, elementary.log(x), math.nan)

    return patch(elementary.log_regular(x), ~_is_regular(x), special, rare=True)


def log1p(x: Vec) -> Vec:
    is_itself = (x == 0.0) | (x == math.inf)
    return where(is_itself, x, where(x >= -1.0, elementary.log1p(x), math.nan))


def expm1(x: Vec) -> Vec:
    return where(x == 0.0, x, elementary.expm1(x))


def _long_log(x: Vec, extra_exponent: Vec | float) -> tuple[Vec, Vec]:
    """log of a regular x, as two floats with some 66 bits between them."""
    shifted, f = split(x)
    exponent, denominator = shifted * 2.0**-52 + extra_exponent, f + 2.0
    inverse = 1.0 / denominator
    s = f * inverse
    s_low = (fma(-s, denominator, f) - s * (f - (denominator - 2.0))) * inverse
    z, z_low = two_product(s, s)
    cube, cube_low = two_product(z, s)
    term, term_low = two_product(cube, s.full(2 / 3))
    term_low = fma(fma(z_low, s, cube_low), 2 / 3, fma(cube, _TWO_THIRDS_REST, term_low))
    series = polynomial(z, [2 / n for n in range(5, 27, 2)])
    low = fma(cube * z, series, fma(s_low * 2.0, fma(z, z, z + 1.0), term_low))
    whole, whole_low = two_product(exponent, s.full(LN2))
    near = s + s + term
    total, error = two_sum(whole, near)
    low = error + ((term - (near - (s + s))) + (low + fma(exponent, LN2_REST, whole_low)))
    return (high := total + low), low - (high - total)


def _short_log(x: Vec, extra_exponent: Vec | float) -> tuple[Vec, Vec]:
    """The same, to about 2**-54: only the part of the exponent is carried further."""
    shifted, f = split(x)
    exponent, near = fma(shifted, 2.0**-52, extra_exponent), elementary.log_near_one(f)
    high = fma(exponent, LN2, near)
    return high, fma(exponent, LN2_REST, fma(exponent, LN2, -high) + near)


def _long_log_of_any(x: Vec) -> tuple[Vec, Vec]:
    is_tiny = x < SMALLEST_NORMAL
    return _long_log(where(is_tiny, x * 2.0**54, x), where(is_tiny, x.full(-54.0), 0.0))


def _is_nearly_whole(x: Vec) -> Vec:
    return abs(x - intrinsic("rint", x)) < abs(x) * 2.0**-50


def _log_to_base(x: Vec, log_base: float, rest: float) -> Vec:
    """Rounded with care near a whole number, where `floor` would show an error in the last bit."""
    quotient = log(x) / log_base

    def refined() -> Vec:
        whole, (high, low) = intrinsic("rint", quotient), _long_log_of_any(x)
        return whole + (fma(whole, -log_base, high) + fma(whole, -rest, low)) / log_base

    return patch(quotient, _is_nearly_whole(quotient), refined, rare=True)


def log2(x: Vec) -> Vec:
    return _log_to_base(x, LN2, LN2_REST)


def log10(x: Vec) -> Vec:
    return _log_to_base(x, _LN10, _LN10_REST)


def _regular_power(x: Vec, y: Vec, extra_exponent: Vec | float = 0.0) -> Vec:
    def by(logarithm: Callable[..., tuple[Vec, Vec]]) -> Vec:
        high, low = logarithm(x, extra_exponent)
        product, error = two_product(y, high)
        return exp(product, where(abs(product) < 746.0, fma(y, low, error), 0.0))

    return choose(abs(y) <= _SMALL_POWER, lambda: by(_short_log), lambda: by(_long_log), F64)


def power(x: Vec, y: Vec) -> Vec:
    def special() -> Vec:
        size, is_tiny = abs(x), abs(x) < SMALLEST_NORMAL
        result = _regular_power(
            where(is_tiny, size * 2.0**54, size), y, where(is_tiny, x.full(-54.0), 0.0)
        )
        limit = where((size > 1.0) ^ (y < 0.0), x.full(math.inf), 0.0)
        is_limit = (size == 0.0) | (size == math.inf) | (abs(y) == math.inf)
        result = where(size == 1.0, 1.0, where(is_limit, limit, result))
        is_whole = floor(y) == y
        result = where(is_whole & (floor(0.5 * y) != 0.5 * y), copysign(result, x), result)
        is_undefined = (x != x) | (y != y) | ((x < 0.0) & (x > -math.inf) & ~is_whole)
        return where((x == 1.0) | (y == 0.0), 1.0, where(is_undefined, math.nan, result))

    result = patch(_regular_power(x, y), ~(_is_regular(x) & (abs(y) < math.inf)), special)
    return patch(result, floor(x) == x, lambda: _exact_if_whole(result, abs(x), y))


def _exact_if_whole(rough: Vec, base: Vec, y: Vec) -> Vec:
    """One Newton step makes the whole powers and the whole roots of a whole number exact."""
    size = abs(rough)

    def refined() -> Vec:
        (high, low), (reached, reached_low) = _long_log(base, 0.0), _long_log(size, 0.0)
        return fma(rough, fma(y, high, -reached) + fma(y, low, -reached_low), rough)

    is_whole = (floor(y) == y) | (_is_nearly_whole(size) & ((size < 2.0**32) | _is_half(y)))
    return patch(rough, is_whole & _is_regular(size) & (size != 1.0), refined)


def _is_half(y: Vec) -> Vec:
    return y - floor(y) == 0.5


def _log_gamma_of_small(x: Vec) -> Vec:
    """Moved by whole steps to within 1/2 of 2."""
    steps = floor(x + 0.5)
    t, product = x - steps, x.full(1.0)
    for k in range(2, _STIRLING_FROM):
        product = product * where(steps > k, t + k, 1.0)
    shift = where(steps < 2.0, -elementary.log1p(t), elementary.log_regular(product))
    near_two = fma(t, polynomial(t, fitted.LOG_GAMMA), shift)
    return patch(near_two, steps < 1.0, lambda: near_two - elementary.log(x))


def gammaln(x: Vec) -> Vec:
    size = abs(x)
    inverse, log_size = 1.0 / size, elementary.log(size)
    series = fma(
        inverse, polynomial(inverse * inverse, (*STIRLING_SERIES, 1 / 156)), HALF_LOG_TWO_PI - 0.5
    )
    result = fma(size - 0.5, log_size - 1.0, series)
    result = patch(result, size < _STIRLING_FROM, lambda: _log_gamma_of_small(size))

    def reflected() -> Vec:
        sine = abs(sincos_turns(0.5 * (size - floor(size)))[0])
        return where(sine == 0.0, math.inf, _LOG_PI - elementary.log(size * sine) - result)

    return where(size == math.inf, x, patch(result, x < -(2.0**-60), reflected))


def ndtri(p: Vec) -> Vec:
    ends = where(p == 0.0, p.full(-math.inf), where(p == 1.0, p.full(math.inf), math.nan))
    return where((p > 0.0) & (p < 1.0), normal_quantile(p), ends)
