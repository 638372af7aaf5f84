"""The power-function distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import POSITIVE, Reals
from ..maths.elementary import exp
from ..simd.vec import Vec


@Formula
def _power(draw: Draw, a: Vec) -> Vec:
    return exp(draw.apart(draw.log_uniform) * (1.0 / a))


class Power(Distribution):
    """The distribution with density ``a * x**(a - 1)`` on [0, 1], by inversion.

    Parameters
    ----------
    a : float or array_like
        The shape. Positive.
    """

    _rules = {"a": POSITIVE}
    _formula = _power

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def to_scipy(self) -> Frozen:
        return scipy_stats().powerlaw(self.a)
