"""The Pareto II (Lomax) distribution."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..core.rules import POSITIVE, Reals
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import expm1, log1p
from ..maths.whole_domain import log
from ..simd.vec import Operand, Vec


@Formula
def _pareto(draw: Draw, a: Vec) -> Vec:
    return expm1(draw.apart(draw.exponential) * (1.0 / a))


class _Functions(Continuous):
    a: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, math.inf

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled(-(self.a + 1.0) * log1p(x), self.a)

    def tail_inside(self, x: Vec) -> Tail:
        return Tail.of_hazard(self.a * (growth := log1p(x)), log(self.a) + log(growth))

    def quantile_inside(self, chance: Chance) -> Vec:
        return expm1(chance.hazard() / self.a)


class Pareto(Distribution):
    """The Pareto II (Lomax) distribution, with density ``a / (1 + x)**(a + 1)``, by inversion.

    Parameters
    ----------
    a : float or array_like
        The shape. Positive. Below 0.052, values can overflow to infinity.
    """

    _rules = {"a": POSITIVE}
    _formula = _pareto
    _functions = _Functions

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def to_scipy(self) -> Frozen:
        return scipy_stats().lomax(self.a)
