"""The Zipf (zeta) distribution.

Devroye, *Non-Uniform Random Variate Generation* (1986), section X.6.1, with expm1 and log1p in
place of powers so that it holds as `a` nears 1.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import INT64_MAX, Reals, Rule, smallest
from ..maths.elementary import LN2, exp, expm1, log1p
from ..simd.vec import Vec, floor, minimum
from .counting import saturated


@Formula
def _zipf(draw: Draw, a: Vec) -> Vec:
    excess = minimum(a - 1.0, 2000.0)
    # Proposing only what fits an int64 bounds the time as a nears 1.
    reach = expm1(excess * (-63 * LN2))
    k = floor(exp(log1p(draw.uniform() * reach) * (-1.0 / excess)))
    weight = k * expm1(-excess * log1p(1.0 / k))
    draw.accept((k < 2.0**63) & (draw.uniform() * weight >= expm1(excess * -LN2)))
    return saturated(k)


class Zipf(IntegerDistribution):
    """The distribution on 1, 2, ... with mass proportional to ``k**-a``, by rejection.

    As in NumPy, it is conditioned on fitting an int64, which cuts off 1.2% of the mass at a = 1.1
    and less than 2**-53 from a = 1.85 on. Values above about 10**13 are no finer than a float64.

    Parameters
    ----------
    a : float or array_like
        The exponent. Above 1.
    """

    _rules = {"a": Rule("above 1", "{0} <= 1 or {0} is NaN", 1 + 2**-52, allows_nan=False)}
    _formula = _zipf

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def _integer_range(self) -> tuple[float, float]:
        decline_if_compiling("the bound is not exact")
        return 1, min(2.0 ** min(54 / (smallest(self.a) - 1), 63), INT64_MAX)

    def to_scipy(self) -> Frozen:
        return scipy_stats().zipf(self.a)
