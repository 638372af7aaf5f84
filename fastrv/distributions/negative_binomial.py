"""The negative binomial distribution."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling, refuse
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Counts, skewed_guess
from ..core.recipes import Recipe
from ..core.rules import INT64_MAX, POSITIVE_PROBABILITY, Reals, Rule, anywhere, over_chunks
from ..host.float_mode import TINIEST
from ..maths.chances import Chance, Scaled, Tail
from ..maths.incomplete_beta import Share, beta_level, beta_log_density, beta_peak, beta_tail
from ..maths.whole_domain import log
from ..simd.vec import Operand, Vec, where
from .gamma import gamma_parts, needs_boost, scaled
from .poisson import MAX_MEAN, poisson, upper_bound
from .tabulated import tabulated


@Formula
def _mean(draw: Draw, n: Vec, p: Vec, *, boost: bool) -> Vec:
    return scaled(gamma_parts(draw, draw.apart(draw.normal), n, boost), (1.0 - p) / p, boost)


class _Functions(Counts):
    n: Vec
    p: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, where(self.p == 1.0, 0.0, math.inf)

    def limited(self) -> list[Vec]:
        return [self.n]

    def density_inside(self, x: Vec) -> Scaled:
        b, at = x + 1.0, Share.of(self.p)
        beta = beta_log_density(self.n, b, beta_level(self.n, b), at)
        return Scaled.of(where(x == 0.0, self.n * at.log_x, beta + at.log_x - log(self.n + x)))

    def tail_inside(self, x: Vec) -> Tail:
        return beta_tail(self.n, x + 1.0, beta_peak(self.n, x + 1.0), Share.of(self.p))

    def guess(self, chance: Chance) -> Vec:
        mean = self.n * (1.0 - self.p) / self.p
        return skewed_guess(chance, mean, mean / self.p, (2.0 - self.p) / self.p)


class NegativeBinomial(IntegerDistribution):
    """The number of failures before success number `n`.

    Scalar parameters with a short support use a table; others a Poisson with a gamma mean.

    Parameters
    ----------
    n : float or array_like
        The number of successes. Positive, and not necessarily whole.
    p : float or array_like
        The chance of success, in (0, 1], with ``(1 - p) / p * (n + 10 * sqrt(n))`` at most
        9.2e18. A value past that becomes the greatest int64.
    """

    _rules = {
        "n": Rule("positive", "{0} <= 0 or {0} must not be NaN", TINIEST, allows_nan=False),
        "p": POSITIVE_PROBABILITY,
    }
    _functions = _Functions
    _saturates = True

    n: Reals
    p: Reals

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        self._set(n=n, p=p)
        if anywhere(
            lambda n, p: ((1 - p) / p * (n + 10 * n**0.5) <= MAX_MEAN) ^ True,
            self.n,
            self.p,
            at_ends=True,
        ):
            refuse(
                "n too large or p too small: (1 - p) / p * (n + 10 sqrt(n)) must be at most 9.2e18"
            )

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        n, p = self.n, self.p
        if not varying:
            q = 1 - p
            mode = math.floor(max(n - 1, 0) * q / p)
            ratio = n + mode, 1, q, 0, mode + 1, 1, 0
            if table := tabulated(mode, (0, INT64_MAX), n * q / p / p, ratio, q):
                return table
        return poisson(_mean(n, p, boost=needs_boost(n)))

    def _integer_range(self) -> tuple[float, float]:
        decline_if_compiling("NumPy works this out")
        means = over_chunks(
            lambda n, p: np.max((1 - p) / p * (n + 9.5 * n**0.5 + 45)), self.n, self.p
        )
        return 0, upper_bound(float(max(means, default=0)))

    def _log_pmf(self, k: np.ndarray) -> np.ndarray:
        return np.log(self.to_scipy().pmf(k.astype(float)))

    def _stable_log_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return self._log_pmf if max(self.n, 40) / self.p > 1e9 else None

    def to_scipy(self) -> Frozen:
        return scipy_stats().nbinom(self.n, self.p)
