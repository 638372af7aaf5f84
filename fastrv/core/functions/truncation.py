"""The functions of any law between two bounds."""

from __future__ import annotations

import math

from ...maths.chances import Chance, Scaled, Tail, as_number, only
from ...maths.elementary import at_rank, next_below, rank_of
from ...maths.whole_domain import log
from ...simd.flow import Locals, if_any, patch
from ...simd.vec import Vec, clamp, floor, where
from .nodes import Functions, Kind, Part
from .solving import CANCELS, difference, search, solve

# The logarithm of a chance that is reached as soon as any is.
_FAINTEST = -1e308


class Truncation(Functions):
    """Every function is NaN where the bounds hold no mass."""

    kept_values = 9
    law: Part
    low: Vec
    high: Vec
    # A draw need not have the last digits of a quantile near 0, nor settle a tie between counts.
    is_for_draws: Vec

    def _measured(self) -> tuple[Scaled, Vec, Tail, Tail]:
        """The mass inside, the greatest point below it, and the law's tails at the bounds."""

        def measure() -> list[Vec]:
            (before, first), last = self._first(), self.law.tail(self.high)
            mass = self._gap(before, first, self.high, last)
            factor = only((mass.factor > 0.0) & (mass.exponent > -math.inf), mass.factor)
            sides = [x for tail in (first, last) for x in (*tail.size, as_number(tail.is_upper))]
            return [mass.exponent, factor, before, *sides]

        kept = self.all_kept(0, 9, measure)
        first, last = (Tail(Scaled(*kept[j : j + 2]), kept[j + 2] != 0.0) for j in (3, 6))
        return Scaled(*kept[:2]), kept[2], first, last

    def _first(self) -> tuple[Vec, Tail]:
        is_plain = self.law.is_only(Kind.SMOOTH) | (self.low == -math.inf)
        before = where(is_plain, self.low, next_below(self.low))
        return before, self.law.tail(before)

    def _gap(self, low: Vec, first: Tail, high: Vec, last: Tail) -> Scaled:
        gap, share = difference(first, last)
        return gap.patched(
            share < CANCELS, lambda: self.law.between(only(share < CANCELS, low), high)
        )

    def density(self, x: Vec) -> Scaled:
        is_inside = (x >= self.low) & (x <= self.high)
        inside = Scaled.of(x.full(0.0), 0.0).unless(is_inside, self.law.density(only(is_inside, x)))
        inside = inside._replace(factor=only(x == x, inside.factor))
        share = inside.over(self._measured()[0])
        mass = patch(x.full(0.0), is_inside & ~self.law.is_only(Kind.SMOOTH), share.value)
        return share.unless(mass > 1.0, Scaled.of(x.full(0.0)))

    def between(self, low: Vec, high: Vec) -> Scaled:
        mass, before, *_ = self._measured()
        return self.law.between(*(clamp(x, before, self.high) for x in (low, high))).over(mass)

    def tail(self, x: Vec) -> Tail:
        mass, before, first, last = self._measured()
        here = self.law.tail(x := clamp(x, before, self.high))
        lower = self._gap(before, first, x, here).over(mass)
        is_upper = lower.value() > 0.5
        return Tail(
            lower.patched(is_upper, lambda: self._gap(x, here, self.high, last).over(mass)),
            is_upper,
        )

    def _ends(self) -> tuple[Vec, Vec]:
        is_whole = self.law.is_only(Kind.WHOLE)
        low = where(is_whole, 0.0 - floor(-self.low), self.low)
        return low, where(is_whole, floor(self.high), self.high)

    def _end(self, is_upper: Vec, end: Vec) -> Vec:
        """From the law's own. A bound may lie in a gap of its support."""
        bound = clamp(end, *self._ends())

        def past_the_gap() -> Vec:
            faintest = Chance(only(is_in_gap, 0.0), end.full(_FAINTEST), is_upper)
            x = search(self.itself, faintest, bound, *self._ends())
            return where(self.law.is_only(Kind.SMOOTH) & ~is_upper, next_below(x), x)

        # A part of a smooth law may end just at the bound.
        inward = at_rank(rank_of(bound) + where(is_upper, -1, rank_of(bound).full(1)))
        probe = where(self.law.is_only(Kind.SMOOTH), inward, bound)
        height = self.law.density(only(is_cut := (bound != end) & (end == end), probe)).log()
        return patch(bound, is_in_gap := is_cut & (height == -math.inf), past_the_gap)

    def quantile(self, chance: Chance) -> Vec:
        (mass, _, first, last), small = self._measured(), chance.smaller()
        is_end, part = small.is_zero(), small.size().times(mass)
        near, far = first.unless(small.is_upper, last), last.unless(small.is_upper, first)
        # As a chance of the law itself: beyond the near bound, or else beyond the far one.
        onward = near.side(small.is_upper).plus(part)
        is_back = onward.value() > 0.5
        rest = Scaled(mass.exponent, mass.factor * (1.0 - small.value))
        size = onward.patched(is_back, lambda: far.side(~small.is_upper).plus(rest))
        wanted = Chance.scaled(size.unless(is_end, part), small.is_upper ^ (is_back & ~is_end))
        own = self.law.quantile(wanted.only(size.factor == size.factor))
        found = Locals(x=clamp(own, *self._ends()))
        is_open = ~is_end & (own == own)
        is_narrow = mass.over(size).value() < 2.0**-10
        is_wanted = is_open & ((self.is_for_draws == 0.0) | is_narrow)
        with if_any(is_wanted & ~self.law.is_only(Kind.SMOOTH)):
            exact = search(self.itself, chance.only(is_wanted), found.x, *self._ends())
            found.x = where(is_wanted, exact, found.x)
        with if_any(
            is_near := is_wanted & self.law.is_only(Kind.SMOOTH) & (part.over(size).value() < 0.25)
        ):
            # Near 0, x is smaller than the error that the law's own chance leaves in it.
            reach = self.law.density(only(is_near, found.x)).log() + log(8.0 * abs(found.x))
            with if_any(is_rough := is_near & (is_narrow | ~(size.log() <= reach))):
                exact = solve(self.itself, small.only(is_rough), found.x, self.low, self.high)
                found.x = where(is_rough, exact, found.x)
        return patch(found.x, is_end, lambda: self._end(small.is_upper, only(is_end, own)))
