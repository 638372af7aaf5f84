"""The power-function distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..core.rules import POSITIVE, Reals
from ..maths.chances import Chance, Scaled, Tail, times
from ..maths.elementary import exp
from ..maths.whole_domain import log
from ..simd.vec import Operand, Vec


@Formula
def _power(draw: Draw, a: Vec) -> Vec:
    return exp(draw.apart(draw.log_uniform) * (1.0 / a))


class _Functions(Continuous):
    a: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, 1.0

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled(times(self.a - 1.0, log(x)), self.a)

    def tail_inside(self, x: Vec) -> Tail:
        return Tail.of_hazard(-self.a * log(x)).flipped()

    def quantile_inside(self, chance: Chance) -> Vec:
        return exp(-chance.flipped().hazard() / self.a)


class Power(Distribution):
    """The distribution with density ``a * x**(a - 1)`` on [0, 1], by inversion.

    Parameters
    ----------
    a : float or array_like
        The shape. Positive.
    """

    _rules = {"a": POSITIVE}
    _formula = _power
    _functions = _Functions

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def to_scipy(self) -> Frozen:
        return scipy_stats().powerlaw(self.a)
