"""The Poisson distribution.

Large means use PTRS: Hoermann (1993), doi:10.1016/0167-6687(93)90997-4.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.link import linked
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.functions.stock import Counts, skewed_guess
from ..core.recipes import Recipe
from ..core.rules import INT64_MAX, Reals, Rule, largest
from ..maths.alias import HEAD, alias_table, look_up
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import exp_regular, unit_interval
from ..maths.gamma_function import log_peak
from ..maths.incomplete_gamma import gamma_tail, log_poisson_mass
from ..maths.special import log_poisson
from ..maths.whole_domain import log
from ..simd.flow import choose
from ..simd.memory import Pointer
from ..simd.vec import (
    F64,
    I32,
    I64,
    U64,
    Operand,
    Vec,
    constant,
    floor,
    maximum,
    minimum,
    sqrt,
    where,
)
from .counting import Hat, excess_over, search_upward, transformed_rejection
from .tabulated import tabulated

# NumPy's limit: ten standard deviations below the greatest int64.
MAX_MEAN = 9.223372006484771e18
TABLES_BELOW = 64.0
_TABLE_BITS = 8


def hat_for(deviation: Vec) -> Hat:
    b = 0.931 + 2.53 * deviation
    area, box = 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2.0)
    # With the paper's constants the pmf pokes up to 0.3% through the hat, for means below 3,000.
    return Hat(0.02483 * b - 0.059, b, 0.43, area * 1.005, box * (1 / 1.005))


@linked
def _tables_of_whole_means() -> np.ndarray:
    """The entries of an alias table for each mean from 0 to 63, end to end."""
    means, k = np.arange(TABLES_BELOW)[:, None], np.arange(2**_TABLE_BITS)
    with np.errstate(under="ignore"):
        masses = np.cumprod(np.where(k > 0, means / np.maximum(k, 1), 1.0), axis=1)
        return np.concatenate([alias_table(row / row.max(), 0)[HEAD:] for row in masses])


def _small_mean(word: Vec, u: Vec, active: Vec, lam: Vec, tables: Pointer) -> Vec:
    """Poisson counts add: a table serves the whole part of the mean, a short search the rest."""
    # Another thread may change an array after its check, and this picks a table.
    whole = floor(lam := where(active, maximum(lam, 0.0), 0.0))
    rest, first = lam - whole, whole.to(I32).to(I64) << _TABLE_BITS
    extra = search_upward(u, active, exp_regular(-rest), lambda k: rest * (1.0 / (k + 1.0)))
    return where(extra < 0, extra, extra + look_up(word, tables, constant(_TABLE_BITS, U64), first))


@Formula
def _poisson(draw: Draw, lam: Vec, tables: Pointer) -> Vec:
    u, word = draw.uniform(), draw.word()
    small, mean = lam < TABLES_BELOW, minimum(lam, MAX_MEAN)

    def large_mean() -> Vec:
        return transformed_rejection(
            draw,
            u,
            unit_interval(word),
            mean,
            hat_for(sqrt(mean)),
            math.inf,
            lambda k, excess: log_poisson(k, mean, excess),
        )

    count = choose(small, lambda: _small_mean(word, u, small, mean, tables), large_mean, I64)
    draw.accept(count >= 0)
    # Only a mean that was itself drawn at random can pass the limit.
    return where(lam > MAX_MEAN, INT64_MAX, count)


def poisson(lam: Reals | Recipe) -> Recipe:
    """The kernel for a mean that is large, an array, or drawn by another plan."""
    return _poisson(lam, _tables_of_whole_means())


@Formula
def _log_mass(draw: Draw, k: Int, lam: Vec) -> Vec:
    return log_poisson(k.to(F64), lam, excess_over(k, lam))


def upper_bound(lam: float) -> float:
    """By Bernstein's inequality, passed with a chance below 2**-64."""
    return min(lam + 9.5 * lam**0.5 + 30, INT64_MAX) if lam else 0


class _Functions(Counts):
    lam: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, where(self.lam == 0.0, 0.0, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(log_poisson_mass(x, self.lam, log(self.lam)))

    def tail_inside(self, x: Vec) -> Tail:
        return gamma_tail(x + 1.0, self.lam, log(self.lam), log_peak(x + 1.0)).flipped()

    def guess(self, chance: Chance) -> Vec:
        return skewed_guess(chance, self.lam, self.lam, 1.0)


class Poisson(IntegerDistribution):
    """The Poisson distribution.

    A scalar mean up to about 3,600 uses a table. Otherwise means below 64 add a count from
    a fixed table to one found by inversion, and the rest use transformed rejection.

    Parameters
    ----------
    lam : float or array_like
        The mean, from 0 to 9.2e18.
    """

    _rules = {
        "lam": Rule(
            "from 0 to 9.2e18",
            "{0} < 0 or {0} is NaN",
            0.0,
            MAX_MEAN,
            allows_nan=False,
            too_large="{0} value too large",
        )
    }
    _functions = _Functions

    lam: Reals

    def __init__(self, lam: ArrayLike = 1.0) -> None:
        self._set(lam=lam)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        lam = self.lam
        if varying:
            return poisson(lam)
        mode = math.floor(lam)
        return tabulated(mode, (0, INT64_MAX), lam, (lam, 0, 1, 0, mode + 1, 1, 0)) or poisson(lam)

    def _integer_range(self) -> tuple[float, float]:
        return 0, upper_bound(largest(self.lam))

    def _log_pmf(self, k: np.ndarray) -> np.ndarray:
        return _log_mass(k, self.lam).evaluate(k.shape)

    def _stable_log_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return self._log_pmf if self.lam > 1e3 else None

    def to_scipy(self) -> Frozen:
        return scipy_stats().poisson(self.lam)
