"""The Pareto II (Lomax) distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import POSITIVE, Reals
from ..maths.elementary import expm1
from ..simd.vec import Vec


@Formula
def _pareto(draw: Draw, a: Vec) -> Vec:
    return expm1(draw.apart(draw.exponential) * (1.0 / a))


class Pareto(Distribution):
    """The Pareto II (Lomax) distribution, with density ``a / (1 + x)**(a + 1)``, by inversion.

    Parameters
    ----------
    a : float or array_like
        The shape. Positive. Below 0.052, values can overflow to infinity.
    """

    _rules = {"a": POSITIVE}
    _formula = _pareto

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def to_scipy(self) -> Frozen:
        return scipy_stats().lomax(self.a)
