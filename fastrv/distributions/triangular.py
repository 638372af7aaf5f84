"""The triangular distribution."""

from __future__ import annotations

import math
import operator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import refuse
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Continuous
from ..core.rules import REAL, Reals, anywhere
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import SMALLEST_NORMAL, exp
from ..maths.whole_domain import log
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, clamp, minimum, sqrt, where


@Formula
def _triangular(draw: Draw, left: Vec, mode: Vec, right: Vec) -> Vec:
    u, base = draw.uniform(), right - left
    rising, falling = (mode - left) / base, (right - mode) / base
    below = u < rising
    distance = base * sqrt(where(below, u * rising, (1.0 - u) * falling))
    return clamp(where(below, left + distance, right - distance), left, right)


class _Functions(Continuous):
    left: Vec
    mode: Vec
    right: Vec

    def support(self) -> tuple[Operand, Operand]:
        return self.left, self.right

    def _side(self, is_falling: Vec) -> tuple[Vec, Vec, Vec]:
        """Its end, its length, and the length of the other side."""
        rising, falling = self.mode - self.left, self.right - self.mode
        end = where(is_falling, self.right, self.left)
        return end, where(is_falling, falling, rising), where(is_falling, rising, falling)

    def density_inside(self, x: Vec) -> Scaled:
        end, length, _ = self._side(x > self.mode)
        height = where(x == self.mode, 2.0, 2.0 * (abs(x - end) / length))
        return Scaled.of(0.0, height).over(Scaled.of(0.0, self.right - self.left))

    def tail_inside(self, x: Vec) -> Tail:
        (end, length, other), base = self._side(is_falling := x > self.mode), self.right - self.left
        distance = abs(x - end)
        corner = distance / length * (distance / base)
        rest = (other + abs(x - self.mode) * (1.0 + distance / length)) / base
        size = Scaled.of(0.0, minimum(corner, rest))
        tiny = Scaled.of(2.0 * log(distance) - log(length) - log(base))
        return Tail(size.unless(corner < SMALLEST_NORMAL, tiny), is_falling ^ (rest < corner))

    def between(self, low: Vec, high: Vec) -> Scaled:  # type: ignore[override]
        return self.across(self.mode, low, high)

    def quantile_inside(self, chance: Chance) -> Vec:
        (end, length, other), base = self._side(chance.is_upper), self.right - self.left
        root = patch(sqrt(chance.value), chance.value == 0.0, lambda: exp(0.5 * chance.beyond))
        past = chance.value * base - length
        # Past the mode, the root of a quadratic in the form that does not cancel.
        onward = past / (1.0 + sqrt(1.0 - past / other))
        corner = end - chance.signed(root * sqrt(length) * sqrt(base))
        return where(past > 0.0, self.mode - chance.signed(onward), corner)


class Triangular(Distribution):
    """The triangular distribution, by inversion.

    Parameters
    ----------
    left, mode, right : float or array_like
        The lower end, the peak and the upper end, in that order, with ``right - left`` positive
        and finite.
    """

    _rules = {"left": REAL, "mode": REAL, "right": REAL}
    _formula = _triangular
    _functions = _Functions

    left: Reals
    mode: Reals
    right: Reals

    def __init__(self, left: ArrayLike, mode: ArrayLike, right: ArrayLike) -> None:
        self._set(left=left, mode=mode, right=right)
        left, mode, right = self.left, self.mode, self.right
        holds = partial(anywhere, at_ends=True)
        for violation, is_broken in (
            ("left > mode", lambda: holds(operator.gt, left, mode)),
            ("mode > right", lambda: holds(operator.gt, mode, right)),
            # Ranges that do not meet have no equal pair.
            (
                "left == right",
                lambda: holds(operator.ge, left, right) and anywhere(operator.eq, left, right),
            ),
            ("right - left overflows", lambda: holds(lambda a, b: b - a == math.inf, left, right)),
        ):
            if is_broken():
                refuse(
                    f"{violation}: need left <= mode <= right and a positive, finite right - left"
                )

    def to_scipy(self) -> Frozen:
        base = np.subtract(self.right, self.left, dtype=float)
        peak = np.subtract(self.mode, self.left, dtype=float) / base
        return scipy_stats().triang(peak, self.left, base)
