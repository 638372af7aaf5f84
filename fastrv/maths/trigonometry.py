"""The circular and hyperbolic functions over all of float64, with NumPy's special values."""

from functools import cache

import numpy as np

from ..simd.flow import Variable, if_any, patch
from ..simd.memory import Pointer, embedded
from ..simd.vec import F64, I64, U64, Vec, copysign, fma, maximum, minimum, sqrt, where
from .elementary import LN2, ROUNDER, atan, exp, expm1, sincos_quarters
from .whole_domain import log, log1p, two_product, two_sum

_PRECISION = 1300
_FAR_BITS = 20


@cache
def _two_over_pi() -> int:
    """Times 2**_PRECISION, by Machin's formula."""
    one = 1 << _PRECISION + 64

    def arccot(n: int) -> int:
        return sum(
            (-1) ** k * (one // n ** (2 * k + 1) // (2 * k + 1)) for k in range(_PRECISION // 4)
        )

    return (one << _PRECISION + 1) // (16 * arccot(5) - 4 * arccot(239))


def _parts(exponent: int, count: int) -> list[float]:
    """Floats that add up to 2**exponent * 2 / pi, modulo 4."""
    one, parts = 1 << _PRECISION, []
    rest = ((_two_over_pi() << exponent + 64 >> 64) + 2 * one) % (4 * one) - 2 * one
    for _ in range(count):
        parts.append(rest / one)
        numerator, denominator = parts[-1].as_integer_ratio()
        rest -= numerator * one // denominator
    return parts


def _far_quarters(size: Vec) -> tuple[Vec, Vec]:
    """With size = m 2**e, only 2**e * 2 / pi modulo 4 matters: Payne and Hanek (1983)."""
    exponents = range(_FAR_BITS - 52, 1024 - 52)
    table = Pointer(embedded(np.array([_parts(e, 4) for e in exponents]).tobytes()), F64)
    row = minimum(
        maximum((size.view(U64) >> 52).view(I64) - (1023 + _FAR_BITS), 0), len(exponents) - 1
    )
    m = ((size.view(U64) & 2**52 - 1) | (1023 + 52) << 52).view(F64)
    (a, b), (c, d), (e, f), (g, _) = (two_product(m, table.gather(4 * row + j)) for j in range(4))
    to_fours = copysign(2.0**54, a)  # adding it rounds to a multiple of 4
    total, first_error = two_sum(a - ((a + to_fours) - to_fours), b)
    total, second_error = two_sum(total, c)
    rounded = total + ROUNDER
    r, rest = total - (rounded - ROUNDER), f + g
    for term in first_error, second_error, d, e:
        r, error = two_sum(r, term)
        rest = rest + error
    return rounded, r + rest


def _sincos(x: Vec) -> tuple[Vec, Vec]:
    size, (first, second, third) = abs(x), _parts(0, 3)
    near = size * first + ROUNDER
    high, low = two_product(size, size.full(first))
    rounded = Variable(near)
    r = Variable(fma(size, third, fma(size, second, (high - (near - ROUNDER)) + low)))
    with if_any(far := size >= 2.0**_FAR_BITS, rare=True):
        far_rounded, far_r = _far_quarters(size)
        rounded.set(where(far, far_rounded, near))
        r.set(where(far, far_r + (size - size), r.get()))  # infinity gives NaN
    sine, cosine = sincos_quarters(rounded.get(), r.get())
    return where(size < 2.0**-27, x, sine * copysign(1.0, x)), cosine


def sin(x: Vec) -> Vec:
    return _sincos(x)[0]


def cos(x: Vec) -> Vec:
    return _sincos(x)[1]


def tan(x: Vec) -> Vec:
    sine, cosine = _sincos(x)
    return sine / cosine


def arcsin(x: Vec) -> Vec:
    return atan(x / sqrt(fma(-x, x, 1.0)))


def arccos(x: Vec) -> Vec:
    return 2.0 * atan(sqrt((1.0 - x) / (1.0 + x)))


def _half_exp_if_large(value: Vec, size: Vec) -> Vec:
    def half_exp() -> Vec:
        root = exp(0.5 * size)
        return 0.5 * root * root

    return patch(value, size > 700.0, half_exp, rare=True)


def sinh(x: Vec) -> Vec:
    rise = expm1(abs(x))
    return copysign(_half_exp_if_large(0.5 * (rise + rise / (rise + 1.0)), abs(x)), x)


def cosh(x: Vec) -> Vec:
    growth = exp(abs(x))
    return _half_exp_if_large(fma(growth, 0.5, 0.5 / growth), abs(x))


def tanh(x: Vec) -> Vec:
    rise = expm1(2.0 * where(abs(x) > 20.0, 20.0, abs(x)))
    return copysign(rise / (rise + 2.0), x)


def _log_of_twice_if_large(value: Vec, size: Vec) -> Vec:
    return patch(value, size > 2.0**28, lambda: log(size) + LN2)


def arcsinh(x: Vec) -> Vec:
    size = abs(x)
    moderate = log1p(fma(size, size / (1.0 + sqrt(fma(size, size, 1.0))), size))
    return copysign(_log_of_twice_if_large(moderate, size), x)


def arccosh(x: Vec) -> Vec:
    t = x - 1.0
    return _log_of_twice_if_large(log1p(t + sqrt(t) * sqrt(t + 2.0)), x)


def arctanh(x: Vec) -> Vec:
    size = abs(x)
    return copysign(0.5 * log1p(2.0 * size / (1.0 - size)), x)
