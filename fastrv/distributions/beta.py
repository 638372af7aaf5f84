"""The beta distribution."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.nodes import Derived
from ..core.functions.pieces import Solver
from ..core.functions.stock import ByPieces
from ..core.recipes import Recipe
from ..core.rules import POSITIVE, Reals
from ..maths.chances import Scaled, Tail
from ..maths.elementary import exp
from ..maths.incomplete_beta import (
    Share,
    beta_level,
    beta_log_density,
    beta_log_odds,
    beta_peak,
    beta_tail,
)
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, fma, where
from .gamma import gamma_parts, log_boost_ratio, needs_boost


@Formula
def _beta(draw: Draw, a: Vec, b: Vec, *, boost: bool) -> Vec:
    z1, z2 = draw.apart(draw.normal_pair)
    x, y = gamma_parts(draw, z1, a, boost), gamma_parts(draw, z2, b, boost)

    def share(first: Vec, second: Vec) -> Vec:
        return 0.5 * first / fma(first, 0.5, 0.5 * second)  # the plain sum could overflow

    def boosted() -> Vec:
        # Only the ratio of the two factors matters, so at most one of them is below 1.
        lead = log_boost_ratio(x, y)
        factor = exp(-abs(lead))
        return share(
            x.base * where(lead < 0.0, factor, 1.0), y.base * where(lead < 0.0, 1.0, factor)
        )

    plain = share(x.base, y.base)
    return patch(plain, (a < 1.0) | (b < 1.0), boosted) if boost else plain


class ByTwoShapes(ByPieces, is_abstract=True):
    """For the laws that are a function of a beta variate."""

    a: Derived
    b: Derived

    def limited(self) -> list[Vec]:
        return [self.a, self.b]

    def log_density(self, at: Share) -> Vec:
        level = self.kept(0, lambda: beta_level(self.a, self.b))
        return beta_log_density(self.a, self.b, level, at)

    def peak(self) -> Vec:
        return self.kept(1, lambda: beta_peak(self.a, self.b))

    def solver(self) -> Solver:
        peak = self.peak()
        return lambda chance, z: beta_log_odds(self.a, self.b, peak, chance)


class _Functions(ByTwoShapes):
    a: Vec
    b: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 0.0, 1.0

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(self.log_density(Share.of(x)))

    def tail_inside(self, x: Vec) -> Tail:
        return beta_tail(self.a, self.b, self.peak(), Share.of(x))

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        odds = exp(-abs(y))
        smaller = odds / (1.0 + odds)
        return where(y > 0.0, 1.0 - smaller, smaller)


class Beta(Distribution):
    """The beta distribution, as X / (X + Y) for gamma variates X and Y.

    Parameters
    ----------
    a, b : float or array_like
        The shapes. Positive; subnormal ones work, and an infinite one gives NaN or 0.
    """

    _rules = {"a": POSITIVE, "b": POSITIVE}
    _functions = _Functions

    a: Reals
    b: Reals

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        self._set(a=a, b=b)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _beta(self.a, self.b, boost=needs_boost(self.a, self.b))

    def to_scipy(self) -> Frozen:
        return scipy_stats().beta(self.a, self.b)
