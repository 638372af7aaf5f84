"""The normal distribution on an interval.

Robert (1995), doi:10.1007/BF00143942, with the exponential proposal cut to the interval, so that
one envelope serves narrow intervals and far tails alike. At least half of all attempts succeed.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling, refuse
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.nodes import Description
from ..core.functions.truncation import Truncation
from ..core.recipes import Recipe
from ..core.rules import FINITE, NUMBER, POSITIVE_FINITE, Reals, anywhere
from ..maths.elementary import expm1, log1p, log_regular, next_below, raised_to
from ..maths.special import normal_quantile
from ..simd.flow import choose
from ..simd.vec import F32, F64, Vec, clamp, fma, minimum, sqrt, where
from .normal import NormalFunctions
from .uniform import least_float32

EMPTY_INTERVAL = "the interval is empty: low must be below high"
_MOST32 = float(np.finfo(F32).max)


@Formula
def _inside(draw: Draw, loc: Vec, scale: Vec, low: Vec, high: Vec) -> Vec:
    below, above = (low - loc) / scale, (high - loc) / scale
    # Mirror the interval so that `near` is the end closer to the mean.
    mirrored = -below > above
    near, span = where(mirrored, -above, below), (high - low) / scale
    u, v = draw.uniform(), draw.uniform()
    central = near < -0.75

    def plain() -> Vec:
        x = fma(scale, normal_quantile(u), loc)
        return where((x >= low) & (x <= high), x, math.nan)

    def from_the_edge() -> Vec:
        # The best rate is near + lift. Distances count from the edge, which keeps their bits.
        lift = 2.0 / (near + sqrt(fma(near, near, 4.0)))
        rate = minimum(near + lift, 1e300)
        distance = log1p(u * expm1(-rate * span)) * (-1.0 / rate)
        # The ratio to the proposal peaks at `lift`, or at the far end of a shorter interval.
        peak = minimum(lift, span) - lift
        loss = fma(distance - lift, distance - lift, -peak * peak)
        x = where(mirrored, fma(-scale, distance, high), fma(scale, distance, low))
        # Across so short an interval the density is level, and `span` may have underflowed.
        x = where(rate * span < 2.0**-60, fma(high - low, u, low), x)
        return where(-2.0 * log_regular(v) >= loss, clamp(x, low, high), math.nan)

    value = choose(central, plain, from_the_edge, F64)
    draw.accept(value == value)
    return value


@Formula
def _narrow(draw: Draw, x: Vec, low: Vec, high: Vec) -> Vec:
    raised = raised_to(x.to(F32), low)
    return where(raised.to(F64) > high, next_below(raised), raised)


def in_float32(wide: Recipe, low: Reals, high: Reals) -> Recipe:
    """Rounded inwards where the nearest float32 lies outside the bounds."""
    decline_if_compiling("the check needs NumPy")
    if anywhere(
        lambda a, b: np.logical_not(least_float32(a) <= np.minimum(b, _MOST32)) | (b < -_MOST32),
        low,
        high,
    ):
        raise ValueError("for dtype float32, [low, high] must hold a float32")
    return _narrow(wide, low, high, maps=True)


class TruncatedNormal(Distribution):
    """The normal distribution on [low, high], as ``Truncated(Normal(loc, scale), low, high)``.

    Parameters
    ----------
    loc : float or array_like
        The mean before truncation. Finite.
    scale : float or array_like
        The standard deviation before truncation. Positive and finite.
    low : float or array_like
        The least value, in the units of `loc`. It may be -inf.
    high : float or array_like
        The greatest value, above `low`. It may be inf.
    """

    _rules = {"loc": FINITE, "scale": POSITIVE_FINITE, "low": NUMBER, "high": NUMBER}

    loc: Reals
    scale: Reals
    low: Reals
    high: Reals

    def __init__(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        low: ArrayLike = -math.inf,
        high: ArrayLike = math.inf,
    ) -> None:
        self._set(loc=loc, scale=scale, low=low, high=high)
        if anywhere(lambda a, b: a >= b, self.low, self.high, at_ends=True):
            refuse(EMPTY_INTERVAL)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        wide = _inside(self.loc, self.scale, self.low, self.high)
        return in_float32(wide, self.low, self.high) if dtype == F32 else wide

    def _functions(self) -> Description:
        return Truncation.of(NormalFunctions.of(self.loc, self.scale), self.low, self.high, False)

    def to_scipy(self) -> Frozen:
        below, above = (np.subtract(x, self.loc, dtype=float) for x in (self.low, self.high))
        return scipy_stats().truncnorm(below / self.scale, above / self.scale, self.loc, self.scale)
