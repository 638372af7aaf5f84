"""The binomial and Bernoulli distributions.

Large means use BTRS: Hoermann (1993), doi:10.1080/00949659308811496.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.stand_ins import floor_of_product
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula, Int, quick
from ..core.functions.stock import Counts, skewed_guess
from ..core.recipes import Recipe
from ..core.rules import COUNT, PROBABILITY, Reals, Wholes, largest
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import exp, log1p
from ..maths.incomplete_beta import Share, beta_level, beta_log_density, beta_peak, beta_tail
from ..maths.special import log_poisson
from ..simd.flow import choose
from ..simd.vec import F64, I64, Operand, Vec, floor, fma, minimum, sqrt, where
from .counting import Hat, excess_over, search_upward, transformed_rejection
from .tabulated import tabulated

SEARCH_BELOW = 48.0


def _search(u: Vec, active: Vec, n: Vec, p: Vec) -> Vec:
    odds = p / (1.0 - p)
    at_zero = exp(n * log1p(-p))
    return search_upward(u, active, at_zero, lambda k: (n - k) * (odds * (1.0 / (k + 1.0))))


def hat_for(deviation: Vec, p: Vec) -> Hat:
    """Its area is relative to the pmf at the mode."""
    b = 1.15 + 2.53 * deviation
    inverse = 1.0 / b
    a, area = 0.0248 * b + 0.01 * p - 0.0873, (2.83 + 5.1 * inverse) * deviation
    return Hat(a, b, 0.5, area, 0.92 - 4.2 * inverse)


def _reject(draw: Draw, u: Vec, n: Vec, p: Vec) -> Vec:
    mean, failures = n * p, n * (1.0 - p)
    hat = hat_for(sqrt(mean * (1.0 - p)), p)

    def log_weight(k: Vec, excess: Vec) -> Vec:
        return log_poisson(k, mean, excess) + log_poisson(n - k, failures, -excess)

    def log_over_mode(k: Vec, excess: Vec) -> Vec:
        mode = floor(mean + p)
        return log_weight(k, excess) - log_weight(mode, mode - mean)

    def estimate(excess: Vec) -> tuple[Vec, Vec]:
        """Kachitvichyanukul and Schmeiser (1988), doi:10.1145/42372.42381."""
        k, inverse = abs(excess + (mean - floor(mean + p))), 1.0 / (mean * (1.0 - p))
        error = k * inverse * fma(fma(k, fma(k, 1 / 3, 0.625), 1 / 6), inverse, 0.5) + 1e-7
        is_valid = ((k + 1.0) * inverse < 0.5) & (n < 2.0**40)
        return -0.5 * k * k * inverse, where(is_valid, error, math.inf)

    return transformed_rejection(draw, u, draw.uniform(), mean, hat, n, log_over_mode, estimate)


def draw_binomial(draw: Draw, n: Int, p: Vec) -> Vec:
    u, trials, rare = draw.uniform(), n.to(F64), minimum(p, 1.0 - p)
    small = trials * rare < SEARCH_BELOW
    count = choose(
        small, lambda: _search(u, small, trials, rare), lambda: _reject(draw, u, trials, rare), I64
    )
    draw.accept(count >= 0)
    return where(p > 0.5, n - count, count)


_binomial = Formula(draw_binomial)


@Formula
def _log_mass(draw: Draw, k: Int, n: Int, p: Vec) -> Vec:
    trials, rare = n.to(F64), minimum(p, 1.0 - p)
    k = where(p > 0.5, n - k, k)
    excess = excess_over(k, trials * rare)
    return (
        log_poisson(k.to(F64), trials * rare, excess)
        + log_poisson((n - k).to(F64), trials * (1.0 - rare), -excess)
        - log_poisson(trials, trials, trials.full(0.0))
    )


@quick
def _bernoulli(draw: Draw, p: Vec) -> Vec:
    return (draw.uniform() < p).to(I64)


class _Functions(Counts):
    n: Vec
    p: Vec

    def support(self) -> tuple[Operand, Operand]:
        return where(self.p == 1.0, self.n, 0.0), where(self.p == 0.0, 0.0, self.n)

    def density_inside(self, x: Vec) -> Scaled:
        a, b, at = x + 1.0, self.n - x + 1.0, Share.of(self.p)
        inner = Scaled(beta_log_density(a, b, beta_level(a, b), at), 1.0 / (self.n + 1.0))
        end = Scaled.of(self.n * where(x == 0.0, at.log_y, at.log_x))
        return inner.unless((x == 0.0) | (x == self.n), end)

    def tail_inside(self, x: Vec) -> Tail:
        a, b = x + 1.0, self.n - x
        return beta_tail(a, b, beta_peak(a, b), Share.of(self.p)).flipped()

    def guess(self, chance: Chance) -> Vec:
        mean = self.n * self.p
        return skewed_guess(chance, mean, mean * (1.0 - self.p), fma(self.p, -2.0, 1.0))


class _CoinFunctions(Counts):
    p: Vec

    def support(self) -> tuple[Operand, Operand]:
        return where(self.p == 1.0, 1.0, 0.0), where(self.p == 0.0, 0.0, 1.0)

    def density_inside(self, x: Vec) -> Scaled:
        rarely = Scaled.of(log1p(-self.p))
        return Scaled.of(0.0, where(x == 0.0, 1.0 - self.p, self.p)).unless(
            (x == 0.0) & (self.p < 0.01), rarely
        )

    def tail_inside(self, x: Vec) -> Tail:
        return Tail(Scaled.of(0.0, minimum(self.p, 1.0 - self.p)), self.p <= 0.5)

    def guess(self, chance: Chance) -> Vec:
        return self.p.full(0.0)


class Binomial(IntegerDistribution):
    """The number of successes in `n` trials.

    Scalar parameters with a variance up to about 3,600 use a table. Otherwise inversion serves
    while the rarer outcome has a mean below 48, and transformed rejection beyond.

    Parameters
    ----------
    n : int or array_like
        The number of trials, from 0 to 2**63 - 1.
    p : float or array_like
        The chance of success, from 0 to 1.
    """

    _rules = {"p": PROBABILITY, "n": COUNT}
    _functions = _Functions

    n: Wholes
    p: Reals

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        self._set(n=n, p=p)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        n, p = self.n, self.p
        if varying:
            return _binomial(n, p)
        mode = min(floor_of_product(n + 1, p), n)
        ratio = n - mode, -1, p, 0, mode + 1, 1 - p, 0
        return tabulated(mode, (0, n), n * p * (1 - p), ratio) or _binomial(n, p)

    def _integer_range(self) -> tuple[float, float]:
        return 0, largest(self.n)

    def _log_pmf(self, k: np.ndarray) -> np.ndarray:
        return _log_mass(k, self.n, self.p).evaluate(k.shape)

    def _stable_log_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return self._log_pmf if self.n > 1e3 and 1e-100 < self.p < 1 else None

    def to_scipy(self) -> Frozen:
        return scipy_stats().binom(self.n, self.p)


class Bernoulli(IntegerDistribution):
    """1 with chance `p`, and otherwise 0. ``dtype=bool`` gives a mask.

    Parameters
    ----------
    p : float or array_like
        From 0 to 1. It is met to within 2**-53.
    """

    _rules = {"p": PROBABILITY}
    _formula = _bernoulli
    _functions = _CoinFunctions

    p: Reals

    def __init__(self, p: ArrayLike) -> None:
        self._set(p=p)

    def _integer_range(self) -> tuple[float, float]:
        return 0, 1

    def to_scipy(self) -> Frozen:
        return scipy_stats().bernoulli(self.p)
