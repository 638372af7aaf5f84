"""The logarithmic series distribution.

Kemp (1981), doi:10.2307/2346348: a geometric variate whose ratio is 1 - (1 - p)^U.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Counts
from ..core.recipes import Recipe
from ..core.rules import INT64_MAX, Reals, Rule, largest
from ..maths.chances import Chance, Scaled, Tail, everywhere
from ..maths.elementary import exp, expm1, log, log1p, log_regular
from ..maths.incomplete_beta import Share, beta_peak, beta_tail
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, floor, polynomial, where
from .counting import saturated
from .tabulated import tabulated


@Formula
def _logseries(draw: Draw, p: Vec) -> Vec:
    power = draw.uniform() * log1p(-p)
    ratio = -expm1(power)
    # Near 1, the ratio has lost the bits that its log needs.
    log_ratio = patch(log(ratio), ratio > 0.999, lambda: log1p(-exp(power)))
    return saturated(floor(log_regular(draw.uniform()) / log_ratio) + 1.0)


def _log_mass(p: Reals, k: np.ndarray) -> np.ndarray:
    return k * np.log(p) - np.log(k * -np.log1p(-p))


class _Functions(Counts):
    p: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 1.0, where(self.p == 0.0, 1.0, math.inf)

    def _log_total(self) -> Vec:
        """Of -log(1 - p) / p, which is near 1 for a small p."""
        p = self.p
        series = p * polynomial(p, [1 / n for n in range(2, 11)])
        return log1p(where(p < 0.01, series, -log1p(-p) / p - 1.0))

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled((x - 1.0) * log(self.p) - self._log_total(), 1.0 / x)

    def tail_inside(self, x: Vec) -> Tail:
        # The sum of p**k / k past x is a beta integral whose second shape tends to 0.
        a, b = x + 1.0, x.full(2.0**-70)
        rest = beta_tail(a, b, beta_peak(a, b), Share.of(self.p)).side(everywhere(False, x))
        return Tail(rest.over(Scaled.of(0.0, -b * log1p(-self.p))), everywhere(True, x))

    def guess(self, chance: Chance) -> Vec:
        return chance.value.full(1.0)


class Logseries(IntegerDistribution):
    """The distribution on 1, 2, ... with mass proportional to ``p**k / k``.

    A scalar `p` up to about 0.96 uses a table; others Kemp's mixture of geometric laws.

    Parameters
    ----------
    p : float or array_like
        In [0, 1); 0 gives 1. Values above about 10**13 are no finer than a float64.
    """

    _rules = {
        "p": Rule("in [0, 1)", "{0} < 0, {0} >= 1 or {0} is NaN", 0.0, 1 - 2**-53, allows_nan=False)
    }
    _functions = _Functions

    p: Reals

    def __init__(self, p: ArrayLike) -> None:
        self._set(p=p)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        p = self.p
        if varying:
            return _logseries(p)
        return tabulated(1, (1, INT64_MAX), 0.0, (1, 1, p, 0, 2, 1, 0), p) or _logseries(p)

    def _integer_range(self) -> tuple[float, float]:
        decline_if_compiling("the bound is not exact")
        p = largest(self.p)
        return 1, 1 - 45 / math.log(p) if p else 1

    def _stable_log_density(self) -> Callable[[np.ndarray], np.ndarray]:
        return partial(_log_mass, self.p)

    def to_scipy(self) -> Frozen:
        return scipy_stats().logser(self.p)
