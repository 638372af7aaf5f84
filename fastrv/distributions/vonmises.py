"""The von Mises distribution.

Best and Fisher (1979), doi:10.2307/2346732, rewritten in t = tan(angle / 2). Their wrapped
Cauchy proposal is then a plain Cauchy, and one formula holds from kappa = 0 to infinity.
"""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..compiler.subroutines import subroutine
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.pieces import Solver
from ..core.functions.solving import solve
from ..core.functions.stock import ByPieces
from ..core.rules import NON_NEGATIVE, Reals, Rule
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import HALF_PI, HALF_PI_REST, atan, circle_point, exp, sincos_turns
from ..maths.iteration import mean_of
from ..maths.trigonometry import arcsin
from ..simd.vec import Operand, Vec, clamp, floor, fma, maximum, minimum, sqrt, where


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


@subroutine(2)
def _falling_arc(kappa: Vec, start: Vec, length: Vec) -> Scaled:
    """The integral of exp(kappa (cos t - 1)) from `start` on, within [0, pi]."""

    def sine_of_half(t: Vec) -> Vec:
        return sincos_turns(t * (0.25 / math.pi))[0]

    first = sine_of_half(start)
    # It stops where the density has fallen by a factor of exp(36).
    rise = 18.0 / kappa
    last = sqrt(minimum(fma(first, first, rise), 1.0))
    cosines = [sqrt(fma(-s, s, 1.0)) for s in (first, last)]
    reach = 2.0 * arcsin(minimum(rise / (last * cosines[0] + first * cosines[1]), 1.0))
    length = where(last < 1.0, minimum(reach, length), length)

    def height(node: Vec) -> Vec:
        t = length * node
        return exp(-2.0 * kappa * sine_of_half(t) * sine_of_half(fma(start, 2.0, t)))

    return Scaled(-2.0 * kappa * first * first, length * mean_of(height, 24, kappa))


class _Functions(ByPieces):
    """On [-pi, pi], where the values lie, whatever the mode."""

    tolerance = 1e-11
    mu: Vec
    kappa: Vec

    def support(self) -> tuple[Operand, Operand]:
        return -math.pi, math.pi

    def limited(self) -> list[Vec]:
        return [self.kappa + 1.0]

    def _total(self) -> Vec:
        zero = self.kappa.full(0.0)
        return self.kept(0, lambda: 2.0 * _falling_arc(self.kappa, zero, zero + math.pi)[1])

    def density_inside(self, x: Vec) -> Scaled:
        sine = sincos_turns((x - _wrap(self.mu)) * (0.25 / math.pi))[0]
        return Scaled(-2.0 * self.kappa * sine * sine, 1.0 / self._total())

    def _below(self, x: Vec, mu: Vec) -> Scaled:
        """From -pi, the density may fall to its least, rise to the mode, and fall again."""
        total, left = Scaled.of(x.full(0.0), 0.0), x.full(-math.pi)
        turns = where(mu > 0.0, mu - math.pi, left), mu, where(mu > 0.0, x, mu + math.pi), x
        for j, turn in enumerate(turns):
            right = maximum(minimum(turn, x), left)
            nearest = abs(_wrap((right if j % 2 else left) - mu))
            total = total.plus(Scaled(*_falling_arc(self.kappa, nearest, right - left)))
            left = right
        return total

    def tail_inside(self, x: Vec) -> Tail:
        mu = clamp(_wrap(self.mu), -math.pi, math.pi)
        lower, upper = self._below(x, mu), self._below(-x, -mu)
        is_upper = upper.log() < lower.log()
        return Tail(lower.unless(is_upper, upper).over(Scaled.of(0.0, self._total())), is_upper)

    def solver(self) -> Solver:
        def quantile(chance: Chance, z: Vec) -> Vec:
            guess = _wrap(self.mu) + z / sqrt(self.kappa + 1.0)
            return solve(self.itself, chance, guess, -math.pi, math.pi)

        return quantile

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        return y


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
    _functions = _Functions

    mu: Reals
    kappa: Reals

    def __init__(self, mu: ArrayLike, kappa: ArrayLike) -> None:
        self._set(mu=mu, kappa=kappa)

    def to_scipy(self) -> Frozen:
        return scipy_stats().vonmises(self.kappa, self.mu)
