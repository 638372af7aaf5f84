"""The Wald (inverse Gaussian) distribution.

Michael, Schucany and Haas (1976), doi:10.1080/00031305.1976.10479147.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import POSITIVE, Reals
from ..host.float_mode import TINIEST
from ..simd.flow import patch
from ..simd.vec import Vec, fma, maximum, sqrt, where


@Formula
def _wald(draw: Draw, mean: Vec, scale: Vec) -> Vec:
    z = draw.apart(draw.normal)
    y = z * z * (0.5 * (mean / scale))
    # The two roots are mean / r and mean * r. Written so, neither cancels.
    r = 1.0 + y + sqrt(y * (y + 2.0))
    smaller = fma(draw.uniform(), r + 1.0, -r) <= 0.0
    root = where(smaller, mean / r, mean * r)
    # As mean / scale grows the law becomes Levy's, before y * y can overflow.
    return maximum(patch(root, ~(y < 1e100), lambda: scale / (z * z)), TINIEST)


class Wald(Distribution):
    """The Wald (inverse Gaussian) distribution, as a random root of a quadratic.

    Parameters
    ----------
    mean : float or array_like
        The mean. Positive.
    scale : float or array_like
        The shape, often called lambda. Positive.
    """

    _rules = {"mean": POSITIVE, "scale": POSITIVE}
    _formula = _wald

    mean: Reals
    scale: Reals

    def __init__(self, mean: ArrayLike, scale: ArrayLike) -> None:
        self._set(mean=mean, scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().invgauss(self.mean / self.scale, scale=self.scale)
