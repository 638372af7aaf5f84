"""The normal distribution on an interval.

Robert (1995), doi:10.1007/BF00143942, with the exponential proposal cut to the interval, so that
one envelope serves narrow intervals and far tails alike. At least half of all attempts succeed.
"""

from __future__ import annotations

import math

from ..core.draw import Draw
from ..core.formula import Formula
from ..maths.elementary import expm1, log1p, log_regular
from ..maths.special import normal_quantile
from ..simd.flow import choose
from ..simd.vec import F64, Vec, clamp, fma, minimum, sqrt, where


@Formula
def truncated_normal(draw: Draw, loc: Vec, scale: Vec, low: Vec, high: Vec) -> Vec:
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
