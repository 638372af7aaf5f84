"""The Weibull distribution."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..core.rules import NON_NEGATIVE, Reals
from ..maths.chances import Chance, Scaled, Tail, times
from ..maths.elementary import exp, log_regular
from ..maths.whole_domain import log
from ..simd.vec import Operand, Vec, where


@Formula
def _weibull(draw: Draw, a: Vec) -> Vec:
    return where(a == 0.0, 0.0, exp(log_regular(draw.apart(draw.exponential)) / a))


class _Functions(Continuous):
    collapsing = ("a",)
    a: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, where(self.a == 0.0, 0.0, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        log_x = log(x)
        return Scaled(times(self.a - 1.0, log_x) - exp(self.a * log_x), self.a)

    def tail_inside(self, x: Vec) -> Tail:
        return Tail.of_hazard(exp(log_hazard := self.a * log(x)), log_hazard)

    def quantile_inside(self, chance: Chance) -> Vec:
        return exp(chance.log_hazard() / self.a)


class Weibull(Distribution):
    """The Weibull distribution with scale 1, by inversion.

    Parameters
    ----------
    a : float or array_like
        The shape. Non-negative; 0 gives 0. Below 0.0051, values can overflow to infinity.
    """

    _rules = {"a": NON_NEGATIVE}
    _formula = _weibull
    _functions = _Functions

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def to_scipy(self) -> Frozen:
        return scipy_stats().weibull_min(self.a)
