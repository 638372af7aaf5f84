"""The von Mises distribution.

Best and Fisher (1979), doi:10.2307/2346732, rewritten in t = tan(angle / 2). Their wrapped
Cauchy proposal is then a plain Cauchy, and one formula holds from kappa = 0 to infinity.
"""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, Reals, Rule
from ..maths.elementary import HALF_PI, HALF_PI_REST, atan, circle_point, exp
from ..simd.vec import Vec, clamp, floor, fma, minimum, sqrt, where


def _wrap(angle: Vec) -> Vec:
    turns = floor(fma(angle, 0.25 / HALF_PI, 0.5))
    return fma(turns, -4 * HALF_PI_REST, fma(turns, -4 * HALF_PI, angle))


@Formula
def _vonmises(draw: Draw, mu: Vec, kappa: Vec) -> Vec:
    bounded = minimum(kappa, 1e300)
    c0 = 0.5 + 0.25 / (sqrt(fma(bounded, bounded, 0.25)) + bounded)
    x, y = circle_point(draw.word())
    y = y * sqrt(c0 / fma(bounded, 2.0, c0))
    c = fma(2.0 * bounded, y * y / fma(x, x, y * y), c0)
    draw.accept(draw.uniform() <= c * exp(1.0 - c))
    # Past the bound the law is normal, and only its width changes.
    angle = 2.0 * atan(y / x) * where(kappa > bounded, sqrt(bounded / kappa), 1.0)
    return clamp(_wrap(_wrap(mu) + angle), -math.pi, math.pi)


class Vonmises(Distribution):
    """The von Mises distribution of an angle in [-pi, pi], by rejection.

    Parameters
    ----------
    mu : float or array_like
        The mode, in radians, at most 1e15 in size.
    kappa : float or array_like
        The concentration. Non-negative; 0 is uniform.

    Notes
    -----
    SciPy's counterpart runs from ``mu - pi`` to ``mu + pi``, so its CDF differs unless mu is 0.
    """

    _rules = {
        "mu": Rule("at most 1e15 in size", "{0} is too large to give an angle", -1e15, 1e15),
        "kappa": NON_NEGATIVE,
    }
    _formula = _vonmises

    mu: Reals
    kappa: Reals

    def __init__(self, mu: ArrayLike, kappa: ArrayLike) -> None:
        self._set(mu=mu, kappa=kappa)

    def to_scipy(self) -> Frozen:
        return scipy_stats().vonmises(self.kappa, self.mu)
