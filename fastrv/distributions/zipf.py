"""The Zipf (zeta) distribution.

Devroye, *Non-Uniform Random Variate Generation* (1986), section X.6.1, with expm1 and log1p in
place of powers so that it holds as `a` nears 1.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling
from ..compiler.subroutines import subroutine
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.stock import Counts
from ..core.rules import INT64_MAX, Reals, Rule, smallest
from ..maths.chances import Chance, Scaled, Tail, everywhere
from ..maths.elementary import LN2, exp, expm1, log1p
from ..maths.whole_domain import log
from ..simd.flow import Locals, count_up
from ..simd.vec import F64, Operand, Vec, floor, fma, maximum, minimum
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


_END, _TERMS = 2.0**63, 12
# B(2j) / (2j)!
_BERNOULLI = (
    1 / 12,
    -1 / 720,
    1 / 30240,
    -1 / 1209600,
    1 / 47900160,
    -691 / 1307674368000,
    1 / 74724249600,
)


@subroutine(1)
def _power_sum(a: Vec, first: Vec) -> tuple[Vec]:
    """The sum of (k / first)**-a for `first` < k < 2**63, by Euler and Maclaurin's formula."""
    at = Locals(total=a.full(0.0), term=a)
    with count_up(1, _TERMS + 1) as k:
        at.term = exp(-a * log1p(k.to(F64) / first))
        at.total += at.term
    last = first + _TERMS
    rest = -last * expm1((1.0 - a) * log1p((_END - last) / last)) / (a - 1.0) - 0.5
    slope = minimum(a, 1e3 * last) / last
    for j, coefficient in enumerate(_BERNOULLI):
        rest = fma(slope, coefficient, rest)
        slope *= minimum((a + (2 * j + 1)) * (a + (2 * j + 2)) / (last * last), 1e6)
    return (fma(at.term, maximum(rest, 0.0), at.total),)


class _Functions(Counts):
    a: Vec

    def support(self) -> tuple[Operand, Operand]:
        return 1.0, _END

    def _log_total(self) -> Vec:
        return self.kept(0, lambda: log1p(_power_sum(self.a, self.a.full(1.0))[0]))

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(-self.a * log(x) - self._log_total())

    def tail_inside(self, x: Vec) -> Tail:
        exponent = self.density_inside(x + 1.0).exponent
        return Tail(Scaled(exponent, 1.0 + _power_sum(self.a, x + 1.0)[0]), everywhere(True, x))

    def guess(self, chance: Chance) -> Vec:
        return exp((chance.hazard() - self._log_total() - log(self.a - 1.0)) / (self.a - 1.0))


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
    _functions = _Functions

    a: Reals

    def __init__(self, a: ArrayLike) -> None:
        self._set(a=a)

    def _integer_range(self) -> tuple[float, float]:
        decline_if_compiling("the bound is not exact")
        return 1, min(2.0 ** min(54 / (smallest(self.a) - 1), 63), INT64_MAX)

    def to_scipy(self) -> Frozen:
        return scipy_stats().zipf(self.a)
