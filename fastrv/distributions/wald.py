"""The Wald (inverse Gaussian) distribution.

Michael, Schucany and Haas (1976), doi:10.1080/00031305.1976.10479147.
"""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.pieces import Solver
from ..core.functions.solving import solve
from ..core.functions.stock import ByPieces
from ..core.rules import POSITIVE, Reals
from ..host.float_mode import TINIEST
from ..maths.chances import Chance, Scaled, Tail, only
from ..maths.elementary import exp
from ..maths.iteration import mean_of
from ..maths.normal_tails import ROOT_TWO_PI, mills_ratio, signed_mills_ratio
from ..maths.whole_domain import log
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, fma, maximum, polynomial, sqrt, where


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


def _mills_gap(low: Vec, width: Vec) -> Vec:
    """By how much Mills' ratio falls over a stretch. A short one is the integral of its slope."""

    def steepness(node: Vec) -> Vec:
        t = fma(width, node, low)
        inverse = 1.0 / (t * t)
        far = inverse * polynomial(inverse, (1.0, -3.0, 15.0, -105.0, 945.0, -10395.0, 135135.0))
        return where(t > 30.0, far, fma(-t, signed_mills_ratio(t), 1.0))

    gap = signed_mills_ratio(low) - mills_ratio(low + width)
    return patch(gap, width < 0.1 * maximum(low, 1.0), lambda: width * mean_of(steepness, 6, low))


class _Functions(ByPieces):
    mean: Vec
    scale: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, math.inf

    def limited(self) -> list[Vec]:
        return [self.scale / self.mean]

    def _score(self, x: Vec) -> tuple[Vec, Vec]:
        root = sqrt(self.scale) / sqrt(x)
        return where(
            x > self.mean, root / self.mean * (x - self.mean), root * ((x - self.mean) / self.mean)
        ), root

    def density_inside(self, x: Vec) -> Scaled:
        z, _ = self._score(x)
        exponent = where(x == 0.0, -math.inf, fma(log(x), -1.5, -0.5 * z * z))
        return Scaled(exponent, sqrt(self.scale) * (1 / ROOT_TWO_PI))

    def tail_inside(self, x: Vec) -> Tail:
        z, root = self._score(x)
        is_upper = (z > 0.0) | (z + 2.0 * root < 0.5)
        lower = mills_ratio(abs(z)) + mills_ratio(z + 2.0 * root)
        factor = patch(lower, is_upper, lambda: _mills_gap(only(is_upper, z), 2.0 * root))
        return Tail(
            Scaled(-0.5 * z * z, where(abs(z) < math.inf, factor, 1.0) / ROOT_TWO_PI), is_upper
        )

    def solver(self) -> Solver:
        def log_quantile(chance: Chance, z: Vec) -> Vec:
            # Where the first of the cdf's two terms would give it.
            y = z * z * (0.5 * (self.mean / self.scale))
            r = 1.0 + y + sqrt(y) * sqrt(y + 2.0)
            guess = where(z > 0.0, self.mean * r, self.mean / r)
            return log(solve(self.itself, chance, guess, 0.0, math.inf))

        return log_quantile

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return exp(y)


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
    _functions = _Functions

    mean: Reals
    scale: Reals

    def __init__(self, mean: ArrayLike, scale: ArrayLike) -> None:
        self._set(mean=mean, scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().invgauss(self.mean / self.scale, scale=self.scale)
