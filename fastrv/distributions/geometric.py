"""The geometric distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Counts
from ..core.recipes import Recipe
from ..core.rules import INT64_MAX, POSITIVE_PROBABILITY, Reals, smallest
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import expm1, log1p
from ..simd.flow import patch
from ..simd.vec import I64, Operand, Vec, floor, minimum, where
from .counting import saturated

# Below p = 1 / _BLOCK, one uniform has too few bits to reach every value.
_BLOCK = 2**30


@Formula
def _geometric(draw: Draw, p: Vec, *, tiny: bool) -> Vec:
    log_q = log1p(-p)
    failures = draw.log_uniform() * (1.0 / log_q)
    trials = saturated(floor(failures) + 1.0)
    if not tiny:
        return trials
    u = draw.uniform()

    def with_fresh_low_bits() -> Vec:
        # The quotient and the remainder of a geometric count are independent.
        remainder = minimum(log1p(u * expm1(log_q * _BLOCK)) / log_q, _BLOCK - 1.0).to(I64)
        exact = minimum((saturated(failures) & -_BLOCK) + remainder, INT64_MAX - 1) + 1
        return where(trials == INT64_MAX, trials, exact)

    return patch(trials, p < 1 / _BLOCK, with_fresh_low_bits)


class _Functions(Counts):
    p: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 1.0, where(self.p == 1.0, 1.0, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled((x - 1.0) * log1p(-self.p), self.p)

    def tail_inside(self, x: Vec) -> Tail:
        return Tail.of_hazard(-x * log1p(-self.p))

    def guess(self, chance: Chance) -> Vec:
        return 1.0 - chance.hazard() / log1p(-self.p)


class Geometric(IntegerDistribution):
    """The number of trials up to and including the first success, by inversion.

    Parameters
    ----------
    p : float or array_like
        The chance of success, in (0, 1]. Values past the greatest int64 become that number.
    """

    _rules = {"p": POSITIVE_PROBABILITY}
    _functions = _Functions
    _saturates = True

    p: Reals

    def __init__(self, p: ArrayLike) -> None:
        self._set(p=p)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        # The flag only saves work: it changes no value.
        return _geometric(self.p, tiny=smallest(self.p) < 1 / _BLOCK)

    def _integer_range(self) -> tuple[float, float]:
        decline_if_compiling("the bound is not exact")
        p = smallest(self.p)
        return 1, 1 if p >= 1 else min(1 - 38 / math.log1p(-p), INT64_MAX)

    def to_scipy(self) -> Frozen:
        return scipy_stats().geom(self.p)
