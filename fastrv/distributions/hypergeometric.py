"""The hypergeometric distribution.

Large cases use the ratio of uniforms: Stadlober (1990), doi:10.1016/0377-0427(90)90349-5.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.alias import tabulated
from ..core.distribution import IntegerDistribution, scipy_stats
from ..core.formula import Draw, Formula, Int
from ..core.plan import Plan
from ..core.rules import (
    COUNT,
    Rule,
    anywhere,
    largest,
)
from ..simd.elementary import (
    log_regular,
)
from ..simd.flow import Variable, choose, while_any
from ..simd.special import log_poisson
from ..simd.vec import (
    F64,
    I32,
    I64,
    Vec,
    constant,
    floor,
    fma,
    maximum,
    minimum,
    sqrt,
    where,
)
from .counting import search_upward

SEARCH_UP_TO = 48.0
MAX_ITEMS = 10**9 - 1

# By symmetry, the helpers count the overlap of two random subsets of `total` items, with sizes
# few <= many <= total / 2.


def _search(u: Vec, active: Vec, few: Vec, many: Vec, total: Vec) -> Vec:
    # P(0) is a product of `few` ratios, each scaled to stay in range.
    unit, i = 1.0 / total, Variable(constant(0.0, F64))
    numerator, denominator = Variable(u.full(1.0)), Variable(u.full(1.0))
    with while_any(lambda: active & (few > i.get())) as going:
        for product, items in (numerator, total - many), (denominator, total):
            product.set(where(going, product.get() * ((items - i.get()) * unit), product.get()))
        i.set(i.get() + 1.0)

    def ratio(k: Vec) -> Vec:
        return (few - k) * (many - k) / ((total - few - many + 1.0 + k) * (k + 1.0))

    return search_upward(u, active, numerator.get() / denominator.get(), ratio)


def _ratio_of_uniforms(draw: Draw, u: Vec, few: Vec, many: Vec, total: Vec) -> Vec:
    p, q = many / total, (total - many) / total
    mean, others = few * p, total - few
    variance = mean * q * others / (total - 1.0)
    width = fma(sqrt(variance + 0.5), math.sqrt(8 / math.e), 3 - math.sqrt(12 / math.e))
    k = floor(fma(width, (draw.uniform() - 0.5) / u, mean + 0.5))
    possible = (k >= 0.0) & (k <= few)

    def log_weight(k: Vec) -> Vec:
        """The four cells of the two-way table, as Poisson counts."""
        excess = k - mean
        return (
            log_poisson(k, mean, excess)
            + log_poisson(few - k, few * q, -excess)
            + log_poisson(many - k, others * p, -excess)
            + log_poisson(others - many + k, others * q, excess)
        )

    mode = floor((few + 1.0) * (many + 1.0) / (total + 2.0))
    under = 2.0 * log_regular(u) <= log_weight(where(possible, k, mode)) - log_weight(mode)
    return where(possible & under, k, -1.0).to(I32).to(I64)


def draw_hypergeometric(draw: Draw, ngood: Int, nbad: Int, nsample: Int) -> Vec:
    items = ngood + nbad
    colour, taken = minimum(ngood, nbad), minimum(nsample, items - nsample)
    sizes = [x.to(I32).to(F64) for x in (minimum(colour, taken), maximum(colour, taken), items)]
    u, small = draw.uniform(), sizes[0] <= SEARCH_UP_TO
    count = choose(
        small, lambda: _search(u, small, *sizes), lambda: _ratio_of_uniforms(draw, u, *sizes), I64
    )
    draw.accept(count >= 0)
    good_taken = where(ngood > nbad, taken - count, count)
    return where(taken < nsample, ngood - good_taken, good_taken)


_hypergeometric = Formula(draw_hypergeometric)
_ITEMS = Rule(
    "from 0 to 999,999,999",
    "{0} < 0",
    0,
    MAX_ITEMS,
    int,
    too_large="both ngood and nbad must be less than 1000000000",
)


class Hypergeometric(IntegerDistribution):
    """The number of good items in a sample drawn without replacement.

    Scalar parameters with a variance up to about 3,600 use a table. Otherwise inversion serves
    while the support has at most 49 values, and the ratio of uniforms beyond.

    Parameters
    ----------
    ngood, nbad : int or array_like
        The numbers of good and bad items, each from 0 to 10**9 - 1.
    nsample : int or array_like
        The size of the sample, from 0 to ``ngood + nbad``.
    """

    _rules = {"ngood": _ITEMS, "nbad": _ITEMS, "nsample": COUNT}

    def __init__(self, ngood: ArrayLike, nbad: ArrayLike, nsample: ArrayLike) -> None:
        self._set(ngood=ngood, nbad=nbad, nsample=nsample)
        if anywhere(lambda g, b, s: g + b < s, self.ngood, self.nbad, self.nsample, dtype=I64):
            raise ValueError("ngood + nbad < nsample: the sample must fit in the population")

    def _build(self, dtype: np.dtype) -> Plan:
        good, bad, sample = self.ngood, self.nbad, self.nsample
        if not self.batch_shape:
            total = good + bad
            mode = (good + 1) * (sample + 1) // (total + 2)
            variance = good * bad * sample * (total - sample) / max(total**2 * (total - 1), 1)
            ratio = good - mode, -1, sample - mode, -1, mode + 1, bad - sample + mode + 1, 1
            if table := tabulated(mode, (max(0, sample - bad), min(good, sample)), variance, ratio):
                return table
        return _hypergeometric(good, bad, sample)

    def _integer_range(self) -> tuple[float, float]:
        return 0, min(largest(self.ngood), largest(self.nsample))

    def to_scipy(self) -> Any:
        total = np.add(self.ngood, self.nbad, dtype=I64)
        return scipy_stats().hypergeom(total, self.ngood, self.nsample)
