"""The beta law's density, tails and their inverse.

The continued fraction is DiDonato and Morris's (1992), doi:10.1145/131766.131776.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.subroutines import subroutine
from ..simd.flow import Locals, if_any, patch, while_any
from ..simd.vec import Vec, fma, maximum, minimum, polynomial, sqrt, where
from .chances import Chance, Scaled, Tail, as_number, only, times
from .elementary import LN2, exp
from .gamma_function import LARGE, deviance, log_gamma, log_gamma_1p, log_peak, log_rising
from .incomplete_gamma import log_tail_residual
from .iteration import continued_fraction, halley, mean_of
from .normal_tails import normal_score
from .whole_domain import expm1, log, log1p

SMALL_BELOW, INTEGRATED_FROM = 0.1, 400.0


class Share(NamedTuple):
    """A number in [0, 1] and its complement, each with its own digits, and their logarithms."""

    x: Vec
    y: Vec
    log_x: Vec
    log_y: Vec

    @classmethod
    def of(cls, x: Vec) -> Share:
        return cls(x, 1.0 - x, log(x), log1p(-x))

    @classmethod
    def of_odds(cls, odds: Vec, log_odds: Vec) -> Share:
        """`odds` may have left float64."""
        is_large = log_odds > 0.0
        small = where(is_large, 1.0 / odds, odds)
        most, log_most = 1.0 / (1.0 + small), -log1p(small)
        share = cls(small * most, most, log_most - abs(log_odds), log_most)
        return share.swapped(is_large)

    def swapped(self, mask: Vec) -> Share:
        others = self.y, self.x, self.log_y, self.log_x
        return Share(*(where(mask, b, a) for a, b in zip(self, others, strict=True)))


def beta_peak(a: Vec, b: Vec) -> Vec:
    """The logarithm of the greatest ``x**a * (1 - x)**b / B(a, b)``."""
    return log_peak(a) + log_peak(b) - log_peak(a + b)


def _fall(a: Vec, b: Vec, at: Share) -> tuple[Vec, Vec]:
    """How far that logarithm has fallen, and its slope against the log odds."""
    slope = fma(a, at.y, -b * at.x)
    first = deviance(a, slope, lambda: log(a / (a + b)) - at.log_x)
    return first + deviance(b, -slope, lambda: log(b / (a + b)) - at.log_y), slope


def _fraction(a: Vec, b: Vec, at: Share, slope: Vec, active: Vec) -> Vec:
    unit = 1.0 / (slope + 1.0 + sqrt(a * at.y))  # it keeps the terms near 1
    last = Locals(inverse=1.0 / (a + 1.0))
    first = a * last.inverse * (slope + 1.0) * unit

    def terms(n: Vec) -> tuple[Vec, Vec]:
        inverse, last.inverse = last.inverse, 1.0 / (a + (2.0 * n + 1.0))
        near, cross = (a + (n - 1.0)) * inverse, (b - n) * at.x * (n * unit)
        top = near * ((a + b + (n - 1.0)) * inverse * at.x * unit) * cross
        rest = (a + n) * last.inverse * (fma(n, at.y + 1.0, slope) + 1.0)
        return top, fma(cross, inverse, (n + rest) * unit)

    return unit * continued_fraction(first, terms, active)


def _log_lower_at_small_shape(a: Vec, b: Vec, at: Share, active: Vec) -> Vec:
    """Every term is of the order of a, so the upper tail keeps its digits too."""
    sums = Locals(n=1.0, going=active, term=a.full(1.0), total=a.full(0.0))
    with while_any(lambda: sums.going):
        sums.term *= (sums.n - b) * at.x * (1.0 / sums.n)
        sums.total = where(sums.going, sums.total + sums.term / (a + sums.n), sums.total)
        sums.going, sums.n = sums.going & (abs(sums.term) > 2.0**-56), sums.n + 1.0
    return fma(a, at.log_x, log_rising(b, a) - log_gamma_1p(a)) + log1p(a * sums.total)


def _integral(a: Vec, b: Vec, at: Share, slope: Vec) -> Vec:
    """Over the log odds, down from the point, where large shapes make the density near normal."""
    total, least = a + b, minimum(at.x, at.y)
    reach = 92.0 / (slope + sqrt(fma(slope, slope, 92.0 * total * at.x * at.y)))
    sign = where(at.x < at.y, -1.0, 1.0)

    def height(node: Vec) -> Vec:
        t = sign * reach * node
        curve = t * t * polynomial(t, [1 / math.factorial(n) for n in range(2, 18)])
        w = least * (t + curve)
        bend = fma(least, curve, -deviance(w.full(1.0), -w, lambda: -log1p(w)))
        return exp(fma(-slope, reach * node, -total * bend))

    return reach * mean_of(height, 28, a)


@subroutine(5)
def _tail(a: Vec, b: Vec, peak: Vec, x: Vec, y: Vec, log_x: Vec, log_y: Vec) -> tuple[Vec, ...]:
    fall, growth = _fall(a, b, Share(x, y, log_x, log_y))
    # Mirror the law so that the point lies below its bulk.
    is_upper = growth < x - y
    at, slope = Share(x, y, log_x, log_y).swapped(is_upper), where(is_upper, -growth, growth)
    a, b = where(is_upper, b, a), where(is_upper, a, b)
    is_small = (a < SMALL_BELOW) & (fall == fall)
    is_wide = (minimum(a, b) >= INTEGRATED_FROM) & (fall < 32.0)
    is_plain = (fall < math.inf) & ~is_small & ~is_wide
    factor = patch(a.full(1.0), is_plain, lambda: _fraction(a, b, at, slope, is_plain))
    factor = patch(factor, is_wide, lambda: _integral(a, b, at, only(is_wide, slope)))
    found = Locals(exponent=peak - fall, factor=factor, upper=is_upper)
    with if_any(is_small):
        lower = _log_lower_at_small_shape(a, b, at, is_small)
        is_most = is_small & (lower > -LN2)
        found.exponent = where(is_small, where(is_most, 0.0, lower), found.exponent)
        found.factor, found.upper = where(is_most, -expm1(lower), factor), is_upper ^ is_most
    return found.exponent, found.factor, as_number(found.upper), peak - fall, growth


def beta_tail(a: Vec, b: Vec, peak: Vec, at: Share) -> Tail:
    """`peak` is ``beta_peak(a, b)``."""
    exponent, factor, upper, *_ = _tail(a, b, peak, *at)
    return Tail(Scaled(exponent, factor), upper != 0.0)


def beta_level(a: Vec, b: Vec) -> Vec:
    """The constant that `beta_log_density` needs."""
    is_small = a + b < LARGE
    level = patch(a, is_small, lambda: log_gamma(a + b) - log_gamma(a) - log_gamma(b))
    return patch(level, ~is_small, lambda: beta_peak(a, b))


@subroutine(1)
def _log_density(a: Vec, b: Vec, level: Vec, x: Vec, y: Vec, log_x: Vec, log_y: Vec) -> tuple[Vec]:
    plain = times(a - 1.0, log_x) + times(b - 1.0, log_y)

    def large() -> Vec:
        inside = level - _fall(a, b, Share(x, y, log_x, log_y))[0] - log_x - log_y
        # At an end the density is 0, infinite, or the other shape.
        return where(log_x + log_y == -math.inf, plain + log(a * b), inside)

    return (patch(plain + level, a + b >= LARGE, large),)


def beta_log_density(a: Vec, b: Vec, level: Vec, at: Share) -> Vec:
    return _log_density(a, b, level, *at)[0]


@subroutine(1)
def _inverse(a: Vec, b: Vec, peak: Vec, value: Vec, beyond: Vec, upper: Vec) -> tuple[Vec]:
    chance = Chance(value, beyond, upper != 0.0)
    wanted, other = chance.log(), log1p(-value)
    mean = Share.of_odds(a / b, mode := log(a) - log(b))
    log_beta = fma(a, mean.log_x, fma(b, mean.log_y, -peak))
    # Each log tail is concave in the log odds, and so lies below its asymptote.
    below = where(chance.is_upper, other, wanted) + log(a) + log_beta
    above = where(chance.is_upper, wanted, other) + log(b) + log_beta
    low, high = below / a, -above / b
    # Abramowitz and Stegun, 26.5.22.
    z, first, second = normal_score(chance), 1.0 / (2.0 * a - 1.0), 1.0 / (2.0 * b - 1.0)
    h, skew = 2.0 / (first + second), fma(z, z, -3.0) * (1 / 6)
    shift = z * sqrt(h + skew) / h + (second - first) * (skew + 5 / 6 - 2 / 3 / h)
    left, right = log(maximum(a, 1.0)), log(maximum(b, 1.0))
    start = where(low < -right, low, where(high > left, high, left - right))
    start = where((minimum(a, b) >= 1.0) & (shift == shift), fma(2.0, shift, mode), start)

    def residual(y: Vec) -> tuple[Vec, Vec, Vec]:
        exponent, factor, side, log_density, growth = _tail(a, b, peak, *Share.of_odds(exp(y), y))
        tail = Tail(Scaled(exponent, factor), side != 0.0)
        return log_tail_residual(chance, wanted, tail, log_density, growth)

    slack = 1e-12 * (abs(wanted) + abs(log_beta) + abs(peak) + 1.0)
    root = halley(residual, start, low - slack / a, high + slack / b, 2.0**-52 * abs(wanted))
    return (where((low == -math.inf) & ~chance.is_upper, low, root),)


def beta_log_odds(a: Vec, b: Vec, peak: Vec, chance: Chance) -> Vec:
    """Of the quantile, for a chance of at most a half."""
    return _inverse(a, b, peak, chance.value, chance.beyond, as_number(chance.is_upper))[0]
