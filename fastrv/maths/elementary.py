"""Elementary functions on vectors, each within 2 ulp and the same bits on every CPU.

Range reductions follow Cody and Waite, *Software Manual for the Elementary Functions* (1980).
"""

import math

import numpy as np

from ..compiler.routine import has_avx512
from ..simd.flow import patch
from ..simd.vec import (
    F32,
    F64,
    I32,
    I64,
    U8,
    U32,
    U64,
    Vec,
    call_llvm,
    clamp,
    concatenate,
    constant,
    copysign,
    fma,
    polynomial,
    shuffle,
    where,
)
from . import coefficients as fitted

LN2, LN2_REST = 0.6931471805599453, 2.3190468138462996e-17
HALF_PI, HALF_PI_REST = 1.5707963267948966, 6.123233995736766e-17
SMALLEST_NORMAL = 2.0**-1022

_LOG_STEP = LN2 * 2.0**-52
_ONE_BITS = 0x3FF0000000000000
_TWO_BITS = 0x4000000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_104_BITS = 0x4670000000000000
_MANTISSA = 2**52 - 1
_CURRENT_ROUNDING = 4
# Adding this rounds to an integer and leaves that integer in the low bits.
ROUNDER = 1.5 * 2.0**52


def unit_interval(word: Vec, dtype: np.dtype = F64, *, mirrored: bool = False) -> Vec:
    """The top 52 bits (float32: 23) as the midpoint u of their cell of (0, 1), or 1 - u.

    The ends are 2**-53 and 1 - 2**-53 (float32: 2**-24), and ``1 - u`` is exact.
    """
    if dtype == F32:
        pattern = 0x3FFFFFFF if mirrored else 0x3F800000
        return ((word >> 41).to(U32) ^ pattern).view(F32) - (1 - 2.0**-24)
    pattern = _ONE_BITS | _MANTISSA if mirrored else _ONE_BITS
    return ((word >> 12) ^ pattern).view(F64) - (1 - 2.0**-53)


def split(x: Vec) -> tuple[Vec, Vec]:
    """2**52 e and f with x = 2**e (1 + f) and 1 + f between sqrt(1/2) and sqrt(2)."""
    offset = x.view(U64) - _ROOT_HALF_BITS
    shifted_exponent = offset & ~_MANTISSA
    if has_avx512():
        exponent = shifted_exponent.view(I64).to(F64)
    else:  # the same value where int64 has no vector conversion
        exponent = ((offset >> 52) ^ (_TWO_TO_104_BITS | 2048)).view(F64) - (2.0**104 + 2.0**63)
    return exponent, (x.view(U64) - shifted_exponent).view(F64) - 1.0


def log_near_one(f: Vec, small: Vec | None = None, s: Vec | None = None) -> Vec:
    """log(1 + f) + `small`, for the f of `split`."""
    s = f / (f + 2.0) if s is None else s
    z = s * s
    series = fma(z, polynomial(z, fitted.ATANH if f.dtype == F64 else fitted.ATANH_32), -f)
    return fma(s, series, f) if small is None else f + fma(s, series, small)


def _log_of_parts(exponent: Vec, f: Vec, small: Vec | None = None) -> Vec:
    return fma(exponent, _LOG_STEP, log_near_one(f, small))


def start_log(x: Vec, dtype: np.dtype = F64) -> tuple[Vec, ...]:
    """The first half of `log_regular`, up to its division."""
    exponent, f = (part.to(dtype) for part in split(x))
    return exponent, f, f / (f + 2.0)


def finish_log(exponent: Vec, f: Vec, s: Vec, *, negated: bool = False) -> Vec:
    reduced = log_near_one(f, s=s)
    return fma(exponent, -_LOG_STEP, -reduced) if negated else fma(exponent, _LOG_STEP, reduced)


def log_regular(x: Vec, dtype: np.dtype = F64, *, negated: bool = False) -> Vec:
    """log of a float64 that is positive, finite and not subnormal.

    For a float32 result the argument is reduced before it is narrowed, which keeps both tails.
    `negated` gives -log(x) at no extra cost.
    """
    return finish_log(*start_log(x, dtype), negated=negated)


def log(x: Vec) -> Vec:
    """log of any x >= 0."""
    tiny = x < SMALLEST_NORMAL
    exponent, f = split(where(tiny, x * 2.0**54, x))
    finite = _log_of_parts(where(tiny, exponent - 54 * 2.0**52, exponent), f)
    return where(x > 0.0, where(x < math.inf, finite, x), -math.inf)


def log1p(x: Vec) -> Vec:
    """log(1 + x) for finite x >= -1."""
    rounded = x + 1.0
    exponent, f = split(rounded)
    result = _log_of_parts(exponent, f, (x - (rounded - 1.0)) / rounded)
    return where(rounded > 0.0, result, -math.inf)


def _reduce_exponent(x: Vec) -> tuple[Vec, Vec, Vec]:
    """k, as a two's-complement word, and r + rest = x - k log(2)."""
    rounded = fma(x, 1 / LN2, ROUNDER)
    k = rounded - ROUNDER
    return rounded.view(U64), fma(k, -LN2, x), k * -LN2_REST


def _power_of_two(k: Vec) -> Vec:
    return ((k << 52) + _ONE_BITS).view(F64)


def _scaled(x: Vec, k: Vec) -> Vec:
    """x 2**k, rounded once, in one AVX-512 instruction for eight lanes."""
    parts = []
    for first in range(0, x.lanes, 8):
        a, b = (shuffle(v, v, range(first, first + 8)) for v in (x, k))
        operands = [v.value for v in (a, b, a, constant(255, U8), constant(_CURRENT_ROUNDING, I32))]
        name = "llvm.x86.avx512.mask.scalef.pd.512"
        parts.append(a.holding(call_llvm(name, a.value.type, operands)))
    return concatenate(parts)


def _exp_in_parts(x: Vec, low_part: Vec | None = None) -> tuple[Vec, Vec]:
    """The k of `_reduce_exponent`, and exp(x) / 2**k."""
    k, r, rest = _reduce_exponent(x)
    r = r + (rest if low_part is None else rest + low_part)
    return k, polynomial(r, (1.0, 1.0, *fitted.EXP))


def exp(x: Vec, low_part: Vec | None = None) -> Vec:
    """exp, overflowing to infinity and underflowing gradually. A tiny `low_part` adds to x."""
    k, reduced = _exp_in_parts(clamp(x, -746.0, 710.0), low_part)
    if has_avx512() and x.lanes >= 8:
        return _scaled(reduced, k.view(F64) - ROUNDER)
    # 2**k itself may be out of range.
    half = k >> 1
    return reduced * _power_of_two(half) * _power_of_two(k - half)


def exp_regular(x: Vec) -> Vec:
    """`exp` for |x| <= 700, with the same bits."""
    k, reduced = _exp_in_parts(x)
    return (reduced.view(U64) + (k << 52)).view(F64)


def expm1(x: Vec) -> Vec:
    k, r, rest = _reduce_exponent(clamp(x, -40.0, 700.0))
    scale = _power_of_two(k)
    whole = r + rest
    curvature = fma(whole * whole, polynomial(whole, fitted.EXP), rest)
    return patch(fma(scale, curvature, fma(scale, r, scale - 1.0)), x > 700.0, lambda: exp(x))


def sincos_turns(turns: Vec) -> tuple[Vec, Vec]:
    """sin and cos of 2 pi `turns`, for |turns| < 2**48."""
    rounded = fma(turns, 4.0, ROUNDER)
    return sincos_quarters(rounded, fma(turns, 4.0, ROUNDER - rounded))


def sincos_quarters(rounded: Vec, r: Vec) -> tuple[Vec, Vec]:
    """sin and cos of (k + r) pi / 2, where `rounded` is k + `ROUNDER` and |r| <= 1/2."""
    z = r * r
    sine = fma(r, HALF_PI, r * polynomial(z, (HALF_PI_REST, *fitted.SINE)))
    cosine = polynomial(z, (1.0, *fitted.COSINE))

    quadrant = rounded.view(U64) << 62
    odd, sign = (quadrant & 2**62) != 0, quadrant & 2**63
    return (
        (where(odd, cosine, sine).view(U64) ^ sign).view(F64),
        (where(odd, -sine, cosine).view(U64) ^ sign).view(F64),
    )


def circle_point(word: Vec, dtype: np.dtype = F64) -> tuple[Vec, Vec]:
    """A uniform point on the unit circle, without the cost of reducing an angle.

    The top two bits pick one of four quarter circles and the next 52 (float32: 23) the place on it.
    """
    sines: tuple[float, ...]
    cosines: tuple[float, ...]
    if dtype == F64:
        bits, sines, cosines = word, fitted.SINE, fitted.COSINE
        r = (((bits >> 10) & _MANTISSA) | _ONE_BITS).view(F64) - 1.5 + 2.0**-53
    else:
        bits, sines, cosines = (word >> 32).to(U32), fitted.SINE_32, fitted.COSINE_32
        r = (((bits >> 7) & 0x7FFFFF) | 0x3F800000).view(F32) - 1.5 + 2.0**-24
    z = r * r
    sine = r * polynomial(z, (HALF_PI, *sines))
    cosine = polynomial(z, (1.0, *cosines))
    top = 1 << (8 * dtype.itemsize - 1)
    cosine = (cosine.view(bits.dtype) ^ (bits & top)).view(dtype)
    swapped = (bits & (top >> 1)) != 0
    return where(swapped, sine, cosine), where(swapped, cosine, sine)


def circle_coordinate(word: Vec) -> Vec:
    """One coordinate of a uniform point on the unit circle, at two thirds the cost of both."""
    r = ((word >> 12) | _TWO_BITS).view(F64) - 3.0 + 2.0**-52
    z = r * r
    return fma(r, HALF_PI, r * polynomial(z, (HALF_PI_REST, *fitted.WIDE_SINE)))


def atan(x: Vec) -> Vec:
    size = abs(x)
    large, middle = size > 1 + math.sqrt(2), size > 0.66
    numerator = where(large, -1.0, where(middle, size - 1.0, size))
    t = numerator / where(large, size, where(middle, size + 1.0, 1.0))
    quarter_turns = where(large, 1.0, where(middle, 0.5, 0.0))
    z = t * t
    small = fma(t * z, polynomial(z, fitted.ATAN), quarter_turns * HALF_PI_REST)
    return copysign(fma(quarter_turns, HALF_PI, t + small), x)


def next_below(x: Vec) -> Vec:
    """The greatest float below a finite x, in float64 or float32."""
    bits = x.view(U64 if x.dtype == F64 else U32)
    away_from_zero = (bits | (1 << (8 * x.dtype.itemsize - 1))) + 1
    return where(x > 0.0, bits - 1, away_from_zero).view(x.dtype)


def rank_of(x: Vec) -> Vec:
    """An int64 in the order of the float64, which is 1 more for the next one."""
    size = x.view(I64) & (2**63 - 1)
    return where(x.view(I64) < 0, -size, size)


def at_rank(rank: Vec) -> Vec:
    return where(rank < 0, -((-rank).view(F64)), rank.view(F64))


def middle_rank(a: Vec, b: Vec) -> Vec:
    """The float that has as many others on each side, up to `a` and `b`."""
    a, b = rank_of(a), rank_of(b)
    return at_rank((a >> 1) + (b >> 1) + (a & b & 1))


def raised_to(x: Vec, bound: Vec) -> Vec:
    """`x`, or the next float up where narrowing has left it below the float64 `bound`."""
    return where(x.to(F64) < bound, -next_below(-x), x)
