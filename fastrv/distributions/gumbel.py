"""The Gumbel (largest extreme value) distribution."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, REAL, Reals
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import exp, log_regular
from ..simd.vec import Vec, fma, where
from .location_scale import LocationScale


def draw_gumbel(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    return fma(-scale, log_regular(-draw.apart(draw.log_uniform)), loc)


class _Functions(LocationScale):
    def standard_density(self, z: Vec) -> Scaled:
        return Scaled.of(where(z == -math.inf, z, -z - exp(-z)))

    def standard_tail(self, z: Vec) -> Tail:
        return Tail.of_hazard(exp(-z), -z).flipped()

    def standard_quantile(self, chance: Chance) -> Vec:
        return -chance.flipped().log_hazard()


class Gumbel(Distribution):
    """The Gumbel (largest extreme value) distribution, by inversion.

    Parameters
    ----------
    loc : float or array_like
        The mode.
    scale : float or array_like
        The scale. Non-negative.
    """

    _rules = {"loc": REAL, "scale": NON_NEGATIVE}
    _formula = Formula(draw_gumbel)
    _functions = _Functions

    loc: Reals
    scale: Reals

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._set(loc=loc, scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().gumbel_r(self.loc, self.scale)
