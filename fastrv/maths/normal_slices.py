"""The standard normal between two bounds, however far out and however near each other."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..simd.flow import patch
from ..simd.vec import Vec, clamp, fma, maximum, minimum, sqrt, where
from .chances import Chance, Scaled, everywhere
from .elementary import exp
from .iteration import mean_of
from .normal_tails import mills_ratio, normal_score, normal_tail
from .special import HALF_LOG_TWO_PI
from .whole_domain import expm1, log

# Across less than this, the density is an exponential to within its square over 8.
NARROW = 2.0**-18


class Slice:
    """Mirrored so that most of it is above 0. `width` is known better than the bounds give it."""

    def __init__(self, low: Vec, high: Vec, width: Vec) -> None:
        self.is_mirrored, self.width = -low > high, width
        near, far = (
            maximum(where(self.is_mirrored, -high, low), -40.0),
            where(self.is_mirrored, -low, high),
        )
        self.near, self.far = near, far
        self.tail = normal_tail(near)
        self.above = self.tail.side(everywhere(True, near))

        def share() -> Vec:
            beyond = normal_tail(far).size
            fall = where(near > 0.0, width * (0.5 * (near + far)), 0.5 * far * far)
            drop = fall + log(self.above.factor / beyond.factor)
            narrow = width / mills_ratio(abs(0.5 * (near + far)))
            return -expm1(-where(width < NARROW, narrow, drop))

        # Of all the mass above `near`.
        self.share = patch(near.full(1.0), far < math.inf, share)

    def log_mass(self) -> Vec:
        return self.above.exponent + log(self.above.factor) + log(self.share)

    def moments(self) -> tuple[Vec, Vec]:
        """The mean and the variance. In a tail or thin slice, only a quadrature has the digits."""
        near, far = self.near, self.far
        height = exp(-0.5 * near * near - HALF_LOG_TWO_PI) / (self.above.factor * self.share)
        span = where(near > -40.0, self.width, far - near)
        mean = -height * expm1(-span * (0.5 * (near + far)))
        variance = (
            1.0 + near * height - where(far < math.inf, far * (height - mean), 0.0) - mean * mean
        )
        # It stops where the density has fallen by a factor of exp(40).
        length = minimum(self.width, 80.0 / (near + sqrt(fma(near, near, 80.0))))

        def moment(term: Callable[[Vec], Vec | float]) -> Vec:
            return mean_of(
                lambda t: term(t) * exp(-t * length * fma(t, 0.5 * length, near)), 24, near
            )

        mass = moment(lambda t: 1.0)
        centre = moment(lambda t: t) / mass
        spread = moment(lambda t: (t - centre) * (t - centre)) / mass * length * length
        is_thin = (near > 0.0) | (self.width < 1.0)
        mean, variance = (
            where(is_thin, fma(centre, length, near), mean),
            where(is_thin, spread, variance),
        )
        return where(self.is_mirrored, -mean, mean), clamp(variance, 1e-300, 1.0)

    def quantile(self, u: Vec) -> Vec:
        """Counted from the near bound."""
        upper = Scaled(self.above.exponent, self.above.factor * fma(-u, self.share, 1.0))
        lower = fma(u * self.share, self.above.factor, self.tail.size.value())
        is_lower = (self.near < 0.0) & (lower < 0.5)
        t = normal_score(Chance.scaled(upper.unless(is_lower, Scaled.of(0.0, lower)), ~is_lower))
        t = clamp(t, self.near, self.far)
        return where(self.is_mirrored, -t, t)
