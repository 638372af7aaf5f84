"""Student's t distribution.

Bailey, "Polar generation of random variates with the t-distribution" (1994),
doi:10.2307/2153537, with the direction drawn directly so that nothing is rejected.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import POSITIVE, Reals
from ..maths.elementary import circle_coordinate, exp, expm1, log
from ..simd.flow import patch
from ..simd.vec import Vec, minimum, sqrt


@Formula
def _student(draw: Draw, df: Vec) -> Vec:
    df = minimum(df, 1e100)  # normal to the last bit from here on
    growth = draw.apart(draw.exponential) * (2.0 / df)
    radius = sqrt(df * expm1(growth))
    # The square overflows long before the radius does.
    radius = patch(radius, growth > 700.0, lambda: exp(0.5 * (growth + log(df))))
    return radius * circle_coordinate(draw.word())


class StandardT(Distribution):
    """Student's t distribution, by Bailey's polar form.

    Parameters
    ----------
    df : float or array_like
        The degrees of freedom. Positive. Below 0.052, values can overflow to infinity.
    """

    _rules = {"df": POSITIVE}
    _formula = _student

    df: Reals

    def __init__(self, df: ArrayLike) -> None:
        self._set(df=df)

    def to_scipy(self) -> Frozen:
        return scipy_stats().t(self.df)
