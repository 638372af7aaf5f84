"""The hypergeometric distribution.

Large cases use the ratio of uniforms: Stadlober (1990), doi:10.1016/0377-0427(90)90349-5.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import refuse
from ..compiler.subroutines import subroutine
from ..core.distribution import Frozen, IntegerDistribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.functions.stock import Counts, skewed_guess
from ..core.recipes import Recipe
from ..core.rules import COUNT, Rule, Wholes, anywhere, largest
from ..maths.chances import Chance, Scaled, Tail, only
from ..maths.elementary import exp, log_regular
from ..maths.incomplete_gamma import log_poisson_mass
from ..maths.iteration import mean_of
from ..maths.special import log_poisson
from ..maths.whole_domain import log
from ..simd.flow import Locals, Variable, choose, count_up, patch, while_any
from ..simd.memory import Pointer, embedded
from ..simd.vec import (
    F64,
    I32,
    I64,
    Operand,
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
from .tabulated import tabulated

SEARCH_BELOW = 32.0
MAX_ITEMS = 10**9 - 1
_LONGEST_PRODUCT = 96.0


class _Overlap:
    """By symmetry, the overlap of two random subsets with sizes few <= many <= total / 2."""

    def __init__(self, few: Vec, many: Vec, total: Vec) -> None:
        total = maximum(total, 1.0)
        self.few, self.many, self.total = few, many, total
        self.p, self.q = many / total, (total - many) / total
        self.mean = few * self.p

    def log_weight(self, k: Vec) -> Vec:
        """The four cells of the two-way table, as Poisson counts."""
        excess, others = k - self.mean, self.total - self.few
        return (
            log_poisson(k, self.mean, excess)
            + log_poisson(self.few - k, self.few * self.q, -excess)
            + log_poisson(self.many - k, others * self.p, -excess)
            + log_poisson(others - self.many + k, others * self.q, excess)
        )

    def _zero_by_product(self, active: Vec) -> Vec:
        # Each factor is scaled to keep the products in range.
        unit, i = 1.0 / self.total, Variable(constant(0.0, F64))
        numerator, denominator = Variable(unit.full(1.0)), Variable(unit.full(1.0))
        with while_any(lambda: active & (self.few > i.get())) as going:
            for product, items in (numerator, self.total - self.many), (denominator, self.total):
                product.set(where(going, product.get() * ((items - i.get()) * unit), product.get()))
            i.set(i.get() + 1.0)
        return numerator.get() / denominator.get()

    def _zero_by_logs(self) -> Vec:
        few, many, total, zero = self.few, self.many, self.total, self.few.full(0.0)
        margins = sum(log_poisson(n, n, zero) for n in (few, total - few, many, total - many))
        return exp(self.log_weight(zero) - margins + log_poisson(total, total, zero))

    def search(self, u: Vec, active: Vec) -> Vec:
        few, many, rest = self.few, self.many, self.total - self.few - self.many + 1.0
        long = few > _LONGEST_PRODUCT
        at_zero = patch(self._zero_by_product(active & ~long), active & long, self._zero_by_logs)
        return search_upward(
            u, active, at_zero, lambda k: (few - k) * (many - k) / ((rest + k) * (k + 1.0))
        )

    def ratio_of_uniforms(self, draw: Draw, u: Vec) -> Vec:
        few, many, total = self.few, self.many, self.total
        variance = self.mean * self.q * (total - few) / (total - 1.0)
        width = fma(sqrt(variance + 0.5), math.sqrt(8 / math.e), 3 - math.sqrt(12 / math.e))
        k = floor(fma(width, (draw.uniform() - 0.5) / u, self.mean + 0.5))
        possible, mode = (k >= 0.0) & (k <= few), floor((few + 1.0) * (many + 1.0) / (total + 2.0))
        log_ratio = self.log_weight(where(possible, k, mode)) - self.log_weight(mode)
        return where(possible & (2.0 * log_regular(u) <= log_ratio), k, -1.0).to(I32).to(I64)


def draw_hypergeometric(draw: Draw, ngood: Int, nbad: Int, nsample: Int) -> Vec:
    items = ngood + nbad
    colour, taken = minimum(ngood, nbad), minimum(nsample, items - nsample)
    sizes = [x.to(I32).to(F64) for x in (minimum(colour, taken), maximum(colour, taken), items)]
    u, overlap = draw.uniform(), _Overlap(*sizes)
    small = overlap.mean < SEARCH_BELOW
    count = choose(
        small, lambda: overlap.search(u, small), lambda: overlap.ratio_of_uniforms(draw, u), I64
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


# The sum from 0 less the integral from -1/2, by the terms from -3 to 2.
_GREGORY = [
    a / 24 - 17 * b / 5760 + 367 * c / 967680
    for a, b, c in zip(
        (0, 0, -1, 1, 0, 0), (0, -1, 3, -3, 1, 0), (-1, 5, -10, 10, -5, 1), strict=True
    )
]


@subroutine(1)
def _log_cell(count: Vec, mean: Vec) -> tuple[Vec]:
    return (log_poisson_mass(count, mean, log(mean)),)


def _log_at_own_mean(count: Vec) -> Vec:
    return _log_cell(count, count)[0]


class _Functions(Counts):
    ngood: Vec
    nbad: Vec
    nsample: Vec

    def support(self) -> tuple[Operand, Operand]:
        return maximum(self.nsample - self.nbad, 0.0), minimum(self.ngood, self.nsample)

    def _log_mass(self, k: Vec) -> Vec:
        """The two-way table as Poisson counts, given its margins. k need not be whole."""
        total, others = self.ngood + self.nbad, self.ngood + self.nbad - self.nsample
        margins = self.ngood, self.nbad, self.nsample, others

        def log_margins() -> Vec:
            return sum(map(_log_at_own_mean, margins), -_log_at_own_mean(total))

        cells = k, self.ngood - k, self.nsample - k, self.nbad - self.nsample + k
        found, crossed = -self.kept(0, log_margins), itertools.product(margins[:2], margins[2:])
        for count, (row, column) in zip(cells, crossed, strict=True):
            found += _log_cell(count, row * column / total)[0]
        return found

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(self._log_mass(x))

    def _variance(self) -> Vec:
        total = self.ngood + self.nbad
        shares = self.ngood / total * (self.nbad / total)
        return self.nsample * shares * (total - self.nsample) / maximum(total - 1.0, 1.0)

    def _ratio(self, k: Vec, is_upward: Vec) -> Vec:
        """The next mass outwards, over the one at k."""
        j = where(is_upward, k, k - 1.0)
        top, bottom = (
            (self.ngood - j) * (self.nsample - j),
            (j + 1.0) * (self.nbad - self.nsample + j + 1.0),
        )
        return where(is_upward, top, bottom) / where(is_upward, bottom, top)

    def _smooth_sum(self, first: Vec, sign: Vec, slope: Vec, level: Vec) -> Vec:
        """Thousands of terms: their integral, with Gregory's correction at its edge."""

        def mass(offset: Vec) -> Vec:
            return exp(self._log_mass(fma(sign, offset, first)) - level)

        reach = 84.0 / (slope + sqrt(fma(slope, slope, 84.0 / self._variance())))
        at = Locals(total=reach * mean_of(lambda node: mass(fma(reach, node, -0.5)), 28, first))
        weights = Pointer(embedded(np.array(_GREGORY).tobytes()), F64)
        with count_up(0, len(_GREGORY)) as j:
            at.total += weights[j] * mass((j - 3).to(F64))
        return at.total

    def tail_inside(self, x: Vec) -> Tail:
        is_upper = x + 0.5 > self.nsample * self.ngood / (self.ngood + self.nbad)
        first, sign = where(is_upper, x + 1.0, x), where(is_upper, 1.0, -1.0)
        level, slope = self._log_mass(first), 1.0 - self._ratio(first, is_upper)
        is_smooth = (self._variance() > 4e4) & (slope < 0.03)
        at = Locals(k=first, term=only(~is_smooth & (x == x), 1.0), total=x.full(1.0))
        with while_any(lambda: at.term > 2.0**-60 * at.total) as going:
            at.term *= where(going, self._ratio(at.k, is_upper), 0.0)
            at.total, at.k = where(going, at.total + at.term, at.total), at.k + sign
        total = patch(
            at.total,
            is_smooth,
            lambda: self._smooth_sum(only(is_smooth, first), sign, slope, level),
        )
        return Tail(Scaled(level, total), is_upper)

    def guess(self, chance: Chance) -> Vec:
        mean = self.nsample * self.ngood / (self.ngood + self.nbad)
        return skewed_guess(chance, mean, self._variance(), 0.0)


class Hypergeometric(IntegerDistribution):
    """The number of good items in a sample drawn without replacement.

    Scalar parameters with a variance up to about 3,600 use a table. Otherwise inversion serves
    while the smallest cell of the two-way table has a mean below 32, and
    the ratio of uniforms beyond.

    Parameters
    ----------
    ngood, nbad : int or array_like
        The numbers of good and bad items, each from 0 to 10**9 - 1.
    nsample : int or array_like
        The size of the sample, from 0 to ``ngood + nbad``.
    """

    _rules = {"ngood": _ITEMS, "nbad": _ITEMS, "nsample": COUNT}
    _functions = _Functions

    ngood: Wholes
    nbad: Wholes
    nsample: Wholes

    def __init__(self, ngood: ArrayLike, nbad: ArrayLike, nsample: ArrayLike) -> None:
        self._set(ngood=ngood, nbad=nbad, nsample=nsample)
        if anywhere(
            lambda g, b, s: g + b < s, self.ngood, self.nbad, self.nsample, dtype=I64, at_ends=True
        ):
            refuse("ngood + nbad < nsample: the sample must fit in the population")

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        good, bad, sample = self.ngood, self.nbad, self.nsample
        if not varying:
            total = good + bad
            mode = (good + 1) * (sample + 1) // (total + 2)
            variance = (
                1.0
                * good
                * bad
                * sample
                * (total - sample)
                / (1.0 * total * total * (total - 1) + 1e-9)
            )
            ratio = good - mode, -1, sample - mode, -1, mode + 1, bad - sample + mode + 1, 1
            if table := tabulated(mode, (max(0, sample - bad), min(good, sample)), variance, ratio):
                return table
        return _hypergeometric(good, bad, sample)

    def _integer_range(self) -> tuple[float, float]:
        return 0, min(largest(self.ngood), largest(self.nsample))

    def to_scipy(self) -> Frozen:
        total = np.add(self.ngood, self.nbad, dtype=I64)
        return scipy_stats().hypergeom(total, self.ngood, self.nsample)
