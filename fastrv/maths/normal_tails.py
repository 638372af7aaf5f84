"""The standard normal's tails and their inverse."""

from __future__ import annotations

import math

from ..simd.flow import patch
from ..simd.vec import Vec, fma, polynomial, sqrt, where
from . import coefficients as fitted
from .chances import Chance, Scaled, Tail, only
from .elementary import exp, log_regular
from .special import HALF_LOG_TWO_PI, normal_quantile

ROOT_TWO_PI = math.sqrt(2 * math.pi)


def mills_ratio(t: Vec) -> Vec:
    """The upper tail over the density, for t >= 0."""
    inverse = 1.0 / (t + 4.0)
    return inverse * polynomial(fma(inverse, -8.0, 1.0), fitted.MILLS)


def signed_mills_ratio(t: Vec) -> Vec:
    ratio = mills_ratio(abs(t))
    return patch(ratio, t < 0.0, lambda: fma(exp(0.5 * t * t), ROOT_TWO_PI, -ratio))


def normal_tail(z: Vec) -> Tail:
    factor = where(z == 0.0, 0.5, mills_ratio(abs(z)) * (1 / ROOT_TWO_PI))
    return Tail(Scaled(-0.5 * z * z, factor), z > 0.0)


def normal_score(chance: Chance) -> Vec:
    """The quantile, for a chance of at most a half."""

    def far() -> Vec:
        depth = -only(chance.value == 0.0, chance.beyond) - HALF_LOG_TWO_PI
        t = sqrt(depth) * math.sqrt(2)
        for _ in range(4):  # each turn gains three digits or more
            t = sqrt(depth + log_regular(mills_ratio(t))) * math.sqrt(2)
        return -t

    lower = patch(normal_quantile(chance.value), chance.value == 0.0, far, rare=True)
    return where(chance.is_upper, 0.0 - lower, lower)
