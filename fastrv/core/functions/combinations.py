"""The functions of a mixture, of a law that is stretched and moved, and of a table's wider law."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...maths.chances import Chance, Scaled, Tail, everywhere, only
from ...maths.elementary import at_rank, middle_rank, rank_of
from ...simd.flow import Locals, count_up, if_any, if_else, patch
from ...simd.memory import Pointer
from ...simd.vec import I64, Vec, clamp, fma, where
from .nodes import FALLS_TO_INFINITY, Functions, Kind, NoKnownFunctions, Part
from .solving import search, solve


def _end(law: Part, is_upper: Vec) -> Vec:
    return law.quantile(Chance.of(where(is_upper, 0.0, 0.0), is_upper))


class Mixed(Functions):
    # A `Weighted`.
    parts: Pointer

    @contextmanager
    def _each(self) -> Iterator[tuple[Vec, Part]]:
        words = self.parts.cast(I64)
        with count_up(0, words[0]) as j:
            yield self.parts[2 * j + 1], Part(words[2 * j + 2], self.itself.frame)

    def _total(self, term: Callable[[Part], Scaled], like: Vec) -> Scaled:
        at = Locals(exponent=like.full(0.0), factor=like.full(0.0))
        with self._each() as (weight, part):
            weighted = term(part).times(Scaled.of(like.full(0.0), weight))
            at.exponent, at.factor = Scaled(at.exponent, at.factor).plus(weighted)
        return Scaled(at.exponent, at.factor)

    def density(self, x: Vec) -> Scaled:
        return self._total(lambda part: part.density(x), x)

    def between(self, low: Vec, high: Vec) -> Scaled:
        return self._total(lambda part: part.between(low, high), low)

    def tail(self, x: Vec) -> Tail:
        at = Locals(lower=x.full(0.0), upper=x.full(0.0), is_faint=everywhere(False, x))
        with self._each() as (weight, part):
            tail = part.tail(x)
            other = 1.0 - (own := tail.chance(tail.is_upper))
            at.lower = fma(where(tail.is_upper, other, own), weight, at.lower)
            at.upper = fma(where(tail.is_upper, own, other), weight, at.upper)
            at.is_faint |= (tail.size.factor > 0.0) & (own * weight < 1e-280)
        size = Scaled.of(0.0, where(is_upper := at.upper < at.lower, at.upper, at.lower))
        is_lost = at.is_faint & (size.factor < 1e-260)
        size = size.patched(is_lost, lambda: self._total(lambda p: p.tail(x).side(is_upper), x))
        return Tail(size, is_upper)

    def _range(self, chance: Chance) -> list[Vec]:
        """The least and the greatest of the parts' quantiles, and that of the heaviest."""
        infinity = chance.value.full(math.inf)
        at = Locals(low=infinity, high=-infinity, guess=infinity, weight=0.0)
        with self._each() as (weight, part):
            x = part.quantile(chance)
            at.low = where((x < at.low) | (x != x), x, at.low)
            at.high = where((x > at.high) | (x != x), x, at.high)
            at.guess = where((weight > at.weight).spread(x.lanes), x, at.guess)
            at.weight = where(weight > at.weight, weight, at.weight)
        return [at.low, at.high, at.guess]

    def quantile(self, chance: Chance) -> Vec:
        low, high, guess = self._range(small := chance.smaller())
        found = Locals(x=where(small.is_upper, high, low))
        is_open = ~small.is_zero() & (low == low)
        with if_any(is_open), if_else(self.itself.is_only(Kind.SMOOTH)) as (smooth, atoms):
            with smooth:
                is_low = is_open & small.is_reached_by(self.itself.tail(low))  # a spike may hold it
                inside = solve(self.itself, small.only(is_open & ~is_low), guess, low, high)
                found.x = where(is_low, low, where(is_open, inside, found.x))
            with atoms:  # rounding may put the answer past the parts' own
                ends = self.all_kept(
                    0, 2, lambda: [_end(self.itself, everywhere(s, low)) for s in (False, True)]
                )
                inside = search(self.itself, chance.only(is_open), guess, *ends)
                found.x = where(is_open, inside, found.x)
        return found.x


def rescale(x: Vec, scale: Vec, divisor: Vec, shift: Vec) -> Vec:
    """With NumPy's roundings."""
    return patch(product := x * scale, divisor != 1.0, lambda: product / divisor) + shift


class Rescaling(Functions):
    law: Part
    scale: Vec
    divisor: Vec
    shift: Vec
    is_whole: Vec

    @classmethod
    def kind_for(cls, parts: Sequence[Kind], fields: Sequence[Any]) -> Kind:
        (kind,), (_, scale, divisor, _, is_whole) = parts, fields
        if Kind.HIGHEST in kind and np.any((scale < 0) ^ (divisor < 0)):
            raise NoKnownFunctions(FALLS_TO_INFINITY)
        return kind if is_whole or Kind.WHOLE not in kind else kind & ~Kind.WHOLE | Kind.ATOMS

    def derive(self) -> None:
        self._falls = (self.scale < 0.0) ^ (self.divisor < 0.0)

    def _forward(self, x: Vec) -> Vec:
        return rescale(x, self.scale, self.divisor, self.shift)

    def _cut(self, y: Vec) -> Vec:
        """The point that parts the values which end at or below y from the others."""
        found = Locals(x=y)
        with if_else(self.law.is_only(Kind.SMOOTH)) as (smooth, atoms):
            with smooth:
                found.x = self._back(y)
            with atoms:  # an atom is where its rounded value is
                at = Locals(low=y.full(-math.inf), high=y.full(math.inf))
                with count_up(0, 64):
                    middle = middle_rank(at.low, at.high)
                    is_early = (self._forward(middle) <= y) ^ self._falls
                    at.low, at.high = (
                        where(is_early, middle, at.low),
                        where(is_early, at.high, middle),
                    )
                is_all = (y == math.inf) ^ self._falls
                found.x = where(abs(y) == math.inf, where(is_all, math.inf, -math.inf), at.low)
        return only(y == y, found.x)

    def _back(self, y: Vec) -> Vec:
        x = (y - self.shift) * self.divisor / self.scale
        for end in self.all_kept(
            0, 2, lambda: [_end(self.law, everywhere(s, y)) for s in (False, True)]
        ):
            x = where(self._forward(end) == y, end, x)
        return x

    def density(self, x: Vec) -> Scaled:
        found = Locals(exponent=x, factor=x)
        with if_else(self.law.is_only(Kind.SMOOTH)) as (smooth, atoms):
            with smooth:
                stretch = Scaled.of(0.0, abs(self.scale / self.divisor))
                found.exponent, found.factor = self.law.density(self._back(x)).over(stretch)
            with atoms:
                found.exponent, found.factor = self.between(at_rank(rank_of(x) - 1), x)
        return Scaled(found.exponent, found.factor)

    def between(self, low: Vec, high: Vec) -> Scaled:
        low, high = self._cut(low), self._cut(high)
        return self.law.between(where(self._falls, high, low), where(self._falls, low, high))

    def tail(self, x: Vec) -> Tail:
        tail = self.law.tail(self._cut(x), where(self._falls, -self.purpose, self.purpose))
        return tail.flipped(self._falls)

    def quantile(self, chance: Chance) -> Vec:
        # Where a chance is met exactly, the least value of a mirrored law is the greatest of this.
        is_tied = self._falls & (chance.value > 0.0) & (chance.value < 1.0)
        is_tied &= ~self.law.is_only(Kind.SMOOTH)
        nudged = at_rank(
            rank_of(chance.value) + where(chance.is_upper, 1, rank_of(chance.value).full(-1))
        )
        is_tied &= (nudged > 0.0) & (nudged < 1.0)
        chance = chance._replace(value=where(is_tied, nudged, chance.value))
        return self._forward(self.law.quantile(chance.flipped(self._falls)))


class Widened(Functions):
    """A table, with the support of the law that it stands for."""

    law: Part
    low: Vec
    high: Vec

    def _level_from(self, end: Vec, is_upper: bool) -> Vec:
        """A table stops short of a finite end. If it is level there, this point speaks for it."""
        chances = [Chance.of(end.full(u), everywhere(is_upper, end)) for u in (1e-9, 1e-8)]
        near, far = map(self.law.quantile, chances)
        height, other = (self.law.density(x).value() for x in (near, far))
        is_level = (abs(height - other) < 1e-3 * height) & (abs(near - end) * height < 1e-8)
        return where(is_level & self.law.is_only(Kind.SMOOTH), near, end)

    def density(self, x: Vec) -> Scaled:
        inner = self.all_kept(
            0, 2, lambda: [self._level_from(self.low, False), self._level_from(self.high, True)]
        )
        return self.law.density(where((x >= self.low) & (x <= self.high), clamp(x, *inner), x))

    def between(self, low: Vec, high: Vec) -> Scaled:
        return self.law.between(low, high)

    def tail(self, x: Vec) -> Tail:
        return self.law.tail(x, self.purpose)

    def quantile(self, chance: Chance) -> Vec:
        end = where((small := chance.smaller()).is_upper, self.high, self.low)
        return where(small.is_zero(), end, self.law.quantile(chance))
