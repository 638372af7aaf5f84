"""The beta distribution."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe
from ..core.rules import POSITIVE, Reals
from ..maths.elementary import exp
from ..simd.flow import patch
from ..simd.vec import Vec, fma, where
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


class Beta(Distribution):
    """The beta distribution, as X / (X + Y) for gamma variates X and Y.

    Parameters
    ----------
    a, b : float or array_like
        The shapes. Positive; subnormal ones work, and an infinite one gives NaN or 0.
    """

    _rules = {"a": POSITIVE, "b": POSITIVE}

    a: Reals
    b: Reals

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        self._set(a=a, b=b)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _beta(self.a, self.b, boost=needs_boost(self.a, self.b))

    def to_scipy(self) -> Frozen:
        return scipy_stats().beta(self.a, self.b)
