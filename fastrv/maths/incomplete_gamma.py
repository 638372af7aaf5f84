"""The standard gamma law's density, tails and their inverse.

The choice of methods follows DiDonato and Morris (1986), doi:10.1145/22721.23109. Large shapes use
Temme's uniform expansion (1979), doi:10.1137/0510071.
"""

from __future__ import annotations

import math
from fractions import Fraction

from ..compiler.subroutines import subroutine
from ..simd.flow import Locals, count_up, if_any, patch, while_any
from ..simd.vec import F64, Vec, fma, maximum, polynomial, sqrt, where
from .chances import Chance, Scaled, Tail, as_number, times
from .elementary import LN2, exp
from .gamma_function import LARGE, deviance, log_gamma, log_gamma_1p, log_peak
from .iteration import TERMS_PER_TEST, continued_fraction, halley
from .normal_tails import ROOT_TWO_PI, mills_ratio, normal_score
from .whole_domain import expm1, log, log1p

SMALL_BELOW, UNIFORM_FROM = 0.5, 20.0


def _temme_coefficients() -> list[list[float]]:
    """For each power of 1 / a, a series in eta that is enough for |eta| <= 1."""
    mu = [Fraction(0), Fraction(1)]  # x / a - 1, from mu mu' = eta (1 + mu)
    for n in range(2, 52):
        mu.append((mu[n - 1] - sum(j * mu[j] * mu[n + 1 - j] for j in range(2, n))) / (n + 1))
    inverse = [Fraction(1)]  # eta / mu
    for n in range(1, 50):
        inverse.append(-sum((mu[j + 1] * inverse[n - j] for j in range(1, n + 1)), Fraction(0)))
    rows = [inverse[1:]]
    for _ in range(10):
        last = rows[-1]
        rows.append([(n + 2) * last[n + 2] - last[1] * rows[0][n] for n in range(len(last) - 2)])
    return [[float(c) for c in row[: 27 - 2 * k]] for k, row in enumerate(rows)]


def gamma_fall(a: Vec, x: Vec, log_x: Vec) -> Vec:
    """How far the logarithm of ``x**a * exp(-x)`` lies below its peak."""
    return where(x == math.inf, x, deviance(a, a - x, lambda: log(a) - log_x))


def _by_expansion(a: Vec, x: Vec, fall: Vec) -> Vec:
    sign, inverse = where(x > a, 1.0, -1.0), 1.0 / a
    eta = sign * sqrt(2.0 * fall * inverse)
    total = polynomial(inverse, [polynomial(eta, row) for row in _temme_coefficients()])
    return fma(sign * total, sqrt(inverse), mills_ratio(sqrt(2.0 * fall))) * (1 / ROOT_TWO_PI)


def _series(a: Vec, x: Vec, active: Vec) -> Vec:
    """The sum of x**n / (a (a + 1) ... (a + n)), as one fraction so that it needs no division."""
    step, one = 1.0 / (a + 1.0), a.full(1.0)
    ratio = x * step
    at = Locals(n=0.0, going=active, power=one, top=one, bottom=one)
    with while_any(lambda: at.going):
        power, top, bottom = at.power, at.top, at.bottom
        for k in range(TERMS_PER_TEST):
            factor, power = fma(step, at.n + k, 1.0), power * ratio
            top, bottom = fma(top, factor, power), bottom * factor
        at.top, at.bottom = where(at.going, top, at.top), where(at.going, bottom, at.bottom)
        at.power, at.n = power, at.n + TERMS_PER_TEST
        at.going &= power > 2.0**-54 * top
    return at.top / (at.bottom * a)


def _fraction(a: Vec, x: Vec, active: Vec) -> Vec:
    """Legendre's, for the upper tail. Its terms are scaled to stay near 1."""
    unit = 1.0 / (x - a + 1.0)

    def terms(n: Vec) -> tuple[Vec, Vec]:
        return (n * unit) * ((a - n) * unit), fma(unit, 2.0 * n, 1.0)

    return unit * continued_fraction(a.full(1.0), terms, active)


def _log_lower_at_small_shape(a: Vec, x: Vec, log_x: Vec) -> Vec:
    """Every term is of the order of a, so the upper tail keeps its digits too."""
    at = Locals(term=a.full(1.0), total=a.full(0.0))
    with count_up(1, 25) as i:
        at.term *= x * (-1.0 / i.to(F64))
        at.total += at.term / (a + i.to(F64))
    return fma(a, log_x, log1p(a * at.total) - log_gamma_1p(a))


@subroutine(4)
def _tail(a: Vec, x: Vec, log_x: Vec, peak: Vec) -> tuple[Vec, ...]:
    fall, is_known = gamma_fall(a, x, log_x), (a + x == a + x) & (x < math.inf)
    is_uniform = (a >= UNIFORM_FROM) & (fall <= 0.5 * a) & is_known
    is_small = (a < SMALL_BELOW) & (x < 2.0)
    is_plain = is_known & ~is_uniform & ~is_small
    # The series is the quicker, so it goes on until the upper tail is down to 1%.
    is_upper = (x > a + 2.0 * sqrt(a) + 1.5) | (a < SMALL_BELOW) | ((x > a) & (a >= UNIFORM_FROM))
    factor = patch(a.full(1.0), is_uniform, lambda: _by_expansion(a, x, fall))
    factor = patch(factor, below := is_plain & ~is_upper, lambda: _series(a, x, below))
    factor = patch(factor, above := is_plain & is_upper, lambda: _fraction(a, x, above))
    at = Locals(exponent=where(is_uniform, -fall, peak - fall), factor=factor, upper=is_upper)
    with if_any(is_small):
        lower = _log_lower_at_small_shape(a, x, log_x)
        at.upper &= ~is_small | (lower > -LN2)
        at.exponent = where(is_small, where(at.upper, 0.0, lower), at.exponent)
        at.factor = where(is_small & at.upper, -expm1(lower), factor)
    return at.exponent, at.factor, as_number(at.upper), peak - fall


def gamma_tail(a: Vec, x: Vec, log_x: Vec, peak: Vec) -> Tail:
    """`peak` is ``log_peak(a)``. `x` may have underflowed."""
    exponent, factor, upper, _ = _tail(a, x, log_x, peak)
    return Tail(Scaled(exponent, factor), upper != 0.0)


@subroutine(1)
def _log_density(a: Vec, x: Vec, log_x: Vec, level: Vec) -> tuple[Vec]:
    plain = times(a - 1.0, log_x) - x + level
    large = patch(plain, (a >= LARGE) & (x > 0.0), lambda: level - gamma_fall(a, x, log_x) - log_x)
    return (where(x == math.inf, -math.inf, large),)


def density_level(a: Vec) -> Vec:
    """The constant that `gamma_log_density` needs."""
    return patch(patch(a, a < LARGE, lambda: -log_gamma(a)), a >= LARGE, lambda: log_peak(a))


def gamma_log_density(a: Vec, x: Vec, log_x: Vec, level: Vec) -> Vec:
    return _log_density(a, x, log_x, level)[0]


def log_poisson_mass(k: Vec, mean: Vec, log_mean: Vec) -> Vec:
    return gamma_log_density(k + 1.0, mean, log_mean, density_level(k + 1.0))


def log_tail_residual(
    chance: Chance, wanted: Vec, tail: Tail, log_density: Vec, growth: Vec
) -> tuple[Vec, Vec, Vec]:
    """What `halley` needs to bring the logarithm of a tail to `wanted`.

    `growth` is the slope of the log density.
    """
    reached = tail.log(chance.is_upper)
    slope = exp(log_density - reached)
    return -chance.signed(reached - wanted), slope, growth + chance.signed(slope)


@subroutine(1)
def _inverse(a: Vec, peak: Vec, value: Vec, beyond: Vec, upper: Vec) -> tuple[Vec]:
    chance, log_a = Chance(value, beyond, upper != 0.0), log(a)
    wanted, other = chance.log(), log1p(-value)
    depth = -where(chance.is_upper, wanted, other)
    # The tails are below x**a / Gamma(a + 1) and Chernoff's bound.
    log_factorial = patch(fma(a, log_a - 1.0, log_a - peak), a <= 0.5, lambda: log_gamma_1p(a))
    low = (where(chance.is_upper, other, wanted) + log_factorial) / a
    high = log(a + depth + sqrt(2.0 * a) * sqrt(depth)) + 1e-9
    # Wilson and Hilferty's cube.
    root = fma(normal_score(chance), sqrt(1 / 9 / a), 1.0 - 1 / 9 / a)
    start = where((root > 0.0) & (a > 0.1), fma(3.0, log(root), log_a), low)

    def residual(y: Vec) -> tuple[Vec, Vec, Vec]:
        exponent, factor, side, log_density = _tail(a, x := exp(y), y, peak)
        tail = Tail(Scaled(exponent, factor), side != 0.0)
        return log_tail_residual(chance, wanted, tail, log_density, a - x)

    floor = low - 1e-9 * maximum(abs(low), 1.0)
    root = halley(residual, maximum(start, low), floor, high, 2.0**-52 * abs(wanted))
    return (where(low == -math.inf, low, root),)


def log_gamma_quantile(a: Vec, peak: Vec, chance: Chance) -> Vec:
    """The logarithm of the quantile, for a chance of at most a half."""
    return _inverse(a, peak, chance.value, chance.beyond, as_number(chance.is_upper))[0]
