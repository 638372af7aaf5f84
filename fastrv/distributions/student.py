"""Student's t distribution.

Bailey, "Polar generation of random variates with the t-distribution" (1994),
doi:10.2307/2153537, with the direction drawn directly so that nothing is rejected.
"""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.pieces import Solver
from ..core.functions.stock import ByPieces
from ..core.rules import POSITIVE, Reals
from ..maths.chances import Chance, Scaled, Tail, everywhere
from ..maths.elementary import SMALLEST_NORMAL, circle_coordinate, exp, expm1, log, log1p
from ..maths.incomplete_beta import Share, beta_log_odds, beta_peak, beta_tail
from ..maths.normal_tails import normal_score
from ..simd.flow import patch
from ..simd.vec import Vec, clamp, copysign, fma, minimum, sqrt, where
from .gamma import capped


@Formula
def _student(draw: Draw, df: Vec) -> Vec:
    df = minimum(df, 1e100)  # normal to the last bit from here on
    growth = draw.apart(draw.exponential) * (2.0 / df)
    radius = sqrt(df * expm1(growth))
    # The square overflows long before the radius does.
    radius = patch(radius, growth > 700.0, lambda: exp(0.5 * (growth + log(df))))
    return radius * circle_coordinate(draw.word())


class _Functions(ByPieces):
    """df / (df + t**2) is a beta variate with shapes df / 2 and 1 / 2."""

    df: Vec

    def derive(self) -> None:
        self.df = capped(self.df)

    def limited(self) -> list[Vec]:
        return [self.df]

    def _shapes(self) -> tuple[Vec, Vec, Vec]:
        a, b = 0.5 * self.df, self.df.full(0.5)
        return a, b, self.kept(0, lambda: beta_peak(a, b))

    def _share(self, t: Vec) -> Share:
        odds = (ratio := abs(t) / sqrt(self.df)) * ratio
        is_lost = ~(odds > SMALLEST_NORMAL) | (odds == math.inf)
        log_odds = patch(log(odds), is_lost, lambda: fma(log(abs(t)), 2.0, -log(self.df)))
        return Share.of_odds(odds, log_odds).swapped(everywhere(True, t))

    def density_inside(self, x: Vec) -> Scaled:
        a, _, peak = self._shapes()
        level = self.kept(1, lambda: peak + (a + 0.5) * log1p(0.5 / a))
        return Scaled.of(fma(a + 0.5, self._share(x).log_x, level))

    def tail_inside(self, x: Vec) -> Tail:
        both = beta_tail(*self._shapes(), self._share(x)).side(everywhere(False, x))
        return Tail(Scaled(both.exponent, 0.5 * both.factor), x > 0.0)

    def solver(self) -> Solver:
        shapes = self._shapes()

        def log_over_score(chance: Chance, z: Vec) -> Vec:
            # The ratio is 0 / 0 at the centre, and near it must be that of the rounded chance.
            z = normal_score(chance := chance._replace(value=clamp(chance.value, 0.0, 0.5 - 1e-9)))
            both = chance.doubled()._replace(is_upper=everywhere(False, z)).smaller()
            return fma(beta_log_odds(*shapes, both), -0.5, log(sqrt(self.df) / abs(z)))

        return log_over_score

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return where(z == 0.0, 0.0, copysign(Scaled(y, abs(z)).value(), z))


class StandardT(Distribution):
    """Student's t distribution, by Bailey's polar form.

    Parameters
    ----------
    df : float or array_like
        The degrees of freedom. Positive. Below 0.052, values can overflow to infinity.
    """

    _rules = {"df": POSITIVE}
    _formula = _student
    _functions = _Functions

    df: Reals

    def __init__(self, df: ArrayLike) -> None:
        self._set(df=df)

    def to_scipy(self) -> Frozen:
        return scipy_stats().t(self.df)
